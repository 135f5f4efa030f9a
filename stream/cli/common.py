"""Flags and terminal output that several commands share."""

import argparse
import getpass
import math
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from stream.errors import InputError
from stream.files.hints import Hints
from stream.files.tables.table import Table
from stream.files.times.conventions import Conventions
from stream.settings import find_timezone
from stream.timestamps import from_datetime, parse

Commands: TypeAlias = "argparse._SubParsersAction[Any]"
Number = TypeVar("Number", int, float)
LOG_PROGRESS_SECONDS = 10


def add_command(
    commands: Commands, name: str, run: Callable[[argparse.Namespace], None]
) -> argparse.ArgumentParser:
    """Add a command whose help is the docstring of `run`."""
    summary = (run.__doc__ or "").strip()
    parser: argparse.ArgumentParser = commands.add_parser(
        name, help=summary.splitlines()[0], description=summary
    )
    parser.set_defaults(run=run)
    return parser


def add_group(commands: Commands, name: str, summary: str) -> Commands:
    parser = commands.add_parser(name, help=summary, description=summary)
    group: Commands = parser.add_subparsers(metavar="KIND", required=True)
    return group


def number(kind: type[Number], least: float, most: float = math.inf) -> Callable[[str], Number]:
    """Return an argument type for a finite number within bounds."""

    def convert(text: str) -> Number:
        try:
            if least <= (value := kind(text)) <= most and math.isfinite(value):
                return value
        except ValueError:
            pass
        bounds = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise argparse.ArgumentTypeError(
            f'"{text}" is not a {"whole " * (kind is int)}number {bounds}'
        )

    return convert


def moment(text: str) -> float:
    """An argument type for a time, as the topics take it. It gives epoch seconds."""
    try:
        parsed = parse(text)
        return parsed if isinstance(parsed, float) else from_datetime(parsed)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def login_name() -> str | None:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return None


def add_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="F", help="a TOML file of settings")


def add_assets(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--assets", metavar="F", help="a table of series, parents and registers")


def add_broker(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--broker", metavar="ADDR", help="host:port of Kafka (default 127.0.0.1:9092)"
    )
    parser.add_argument("--prefix", help="put this before every topic's name")
    add_config(parser)


def _separator(text: str) -> str:
    if (
        len(text := {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)) != 1
        or text in '"\r\n'
    ):
        raise argparse.ArgumentTypeError(f'"{text}" is not one character, "tab" or "space"')
    return text


def add_input(parser: argparse.ArgumentParser, what: str, count: str | None = None) -> None:
    formats = "CSV, Excel, Parquet, JSON, XML, NEM12, Green Button or MSCONS"
    parser.add_argument("file", type=Path, metavar="FILE", nargs=count, help=f"{what}: {formats}")
    add = parser.add_argument_group(
        "reading FILE", "All but the time zone is found by itself."
    ).add_argument
    add("--timezone", metavar="ZONE", help="of timestamps with no offset (default UTC)")
    for flag, first, example in (("day", True, "3 April"), ("month", False, "4 March")):
        add(
            f"--{flag}first",
            dest="dayfirst",
            action="store_const",
            const=first,
            help=f"03/04 is {example}",
        )
    add("--hour-ending", action=argparse.BooleanOptionalAction, help="a stamp ends its interval")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--separator", type=_separator, metavar="C", help='between cells, such as ";" or tab')
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--sheet", metavar="NAME", help="of a workbook")
    add("--header-row", type=number(int, 0), metavar="N", help="from 1, or 0 for none")
    for name, holds in (("time", "times"), ("series", "names"), ("value", "readings")):
        add(
            f"--{name}-column",
            action="append",
            metavar="C",
            help=f"with the {holds}; may be repeated",
        )


def add_output(parser: argparse.ArgumentParser, name: str = "OUT.csv") -> None:
    what = "the file to write" + ": CSV, or Parquet if named .parquet" * name.endswith(".csv")
    parser.add_argument("-o", "--output", type=Path, metavar=name, required=True, help=what)


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=number(int, 0, 2**32), default=0, metavar="N", help="of the random numbers"
    )


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def listed(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.most_common())


@contextmanager
def reading(
    path: Path, timezone: str | None, hints: Hints | None = None, like: Conventions | None = None
) -> Iterator[Table]:
    """Open a table, and afterwards say what was understood."""
    table = Table(path, find_timezone(timezone) if timezone else None, hints or Hints(), like=like)
    yield table
    say(table.understood())


def hints_of(arguments: argparse.Namespace) -> Hints:
    given = {field.name: getattr(arguments, field.name, None) for field in fields(Hints)}
    flags: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in given.items()
        if value is not None
    }
    return Hints(**flags)


def opened(
    arguments: argparse.Namespace, path: Path | None = None
) -> AbstractContextManager[Table]:
    """Open a command's input, as its flags say."""
    return reading(path or arguments.file, arguments.timezone, hints_of(arguments))


@contextmanager
def progress(title: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total): a bar on a terminal, and else a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(title, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    said = time.monotonic()

    def report(done: int, total: int) -> None:
        nonlocal said
        if time.monotonic() - said > LOG_PROGRESS_SECONDS:
            said = time.monotonic()
            say(f"{title}: {done / total:.0%}")

    yield report


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table in Markdown, which reads well in a terminal too."""
    lines = [header, *rows]
    widths = [max(len(line[column]) for line in lines) for column in range(len(header))]
    for line in [header, ["-" * width for width in widths], *lines[1:]]:
        print(
            "|",
            " | ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)),
            "|",
        )
