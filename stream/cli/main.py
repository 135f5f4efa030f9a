"""The `gridsieve` command."""

import argparse
import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from stream.cli import (
    baseline,
    clean,
    coincidence,
    evaluate,
    feed,
    run,
    simulate,
    soc,
    synth,
    tail,
    train,
)
from stream.cli.demo import command as demo
from stream.cli.operator import backfill, console, edit, export
from stream.errors import GridsieveError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See `{self.prog} --help`.\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"gridsieve {version('gridsieve')}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="gridsieve", description="Real-time data quality for electric-grid telemetry."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (
        demo,
        run,
        feed,
        tail,
        edit,
        console,
        backfill,
        export,
        clean,
        soc,
        train,
        evaluate,
        baseline,
        coincidence,
        synth,
        simulate,
    ):
        command.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Return 0 if done, 2 for bad input or usage, and 1 for anything else."""
    arguments = build_parser().parse_args(argv)
    if argv is None:  # the process is ours: spare it seconds of walking the libraries' objects
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may be beyond the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (GridsieveError, OSError) as error:
        print("gridsieve:", *str(error).splitlines(), file=sys.stderr)
        return error.exit_status if isinstance(error, GridsieveError) else 1
    except ModuleNotFoundError as error:
        if error.name != "torch":
            raise
        print(
            "gridsieve: This needs PyTorch, which is not installed. Run `pip install torch`.",
            file=sys.stderr,
        )
        return 1
    except MemoryError:
        print("gridsieve: There is not enough memory. Split the input.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
