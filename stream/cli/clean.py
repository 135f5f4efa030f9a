from argparse import Namespace
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from stream.cli.common import (
    Commands,
    add_command,
    add_config,
    add_input,
    add_output,
    listed,
    opened,
    progress,
    say,
)
from stream.cli.witnesses import add_every, add_witnesses, assets_for, edits_for
from stream.configuration import load_settings
from stream.errors import InputError
from stream.files.output import check_writable, table_file, text_file, write_rows
from stream.files.signals.settings import unmatched
from stream.files.spool import Spool
from stream.files.tables.ticks import holds_ticks
from stream.messages import Point, encode

if TYPE_CHECKING:
    from stream.cleaning.offline import Cleaned
    from stream.output import Refusal

MOST_DESCRIBED = 100  # series
OPENERS: dict[str, Any] = {
    "output": table_file,
    "daily": table_file,
    "alerts": text_file,
    "report": text_file,
}
REPORTED_CANDIDATES = 3


def register(commands: Commands) -> None:
    parser = add_command(commands, "clean", clean)
    add_input(parser, "readings")
    add_output(parser)
    parser.add_argument("--alerts", type=Path, metavar="OUT.jsonl", help="write the alerts too")
    parser.add_argument("--report", type=Path, metavar="OUT.html", help="show what was changed")
    parser.add_argument("--daily", type=Path, metavar="OUT.csv", help="write each day's summary")
    parser.add_argument(
        "--refused",
        type=Path,
        metavar="OUT.csv",
        help="write the readings that the daemon would send to dead-letters",
    )
    parser.add_argument(
        "--model", metavar="M", help="from `train inpaint` (default the shipped one)"
    )
    parser.add_argument(
        "--candidates", type=int, metavar="K", help="add the top K curves for each long gap"
    )
    parser.add_argument(
        "--explain",
        action="store_true",
        help="add `expected`, `evidence` and `basis`, and more to --daily",
    )
    add_witnesses(parser)
    add_every(parser)
    add_config(parser)


def clean(arguments: Namespace) -> None:
    """Clean a file of readings, with no broker."""
    from stream.cleaning.balance import Balance
    from stream.cleaning.offline import unknown_series
    from stream.files import results
    from stream.files.lazy_inpainter import LazyInpainter
    from stream.files.related import FileCleaner
    from stream.files.report.page import Report
    from stream.models.jit import compiling_beside
    from stream.planning.settlement import Settlement

    settings = load_settings(
        arguments.config,
        inpaint_model=arguments.model,
        candidates=arguments.candidates,
        assets=getattr(arguments, "assets", None),
    )
    names = "output", "alerts", "daily", "report", "refused"
    outputs = {name: path for name in names if (path := getattr(arguments, name))}
    given = arguments.file, getattr(arguments, "edits", None), settings.assets
    inputs = [Path(path) for path in given if path]
    for place, path in enumerate(outputs.values()):
        check_writable(path, *inputs, *list(outputs.values())[:place])
    model, columns, summary = LazyInpainter(settings), settings.candidates, _Summary()
    explain = getattr(arguments, "explain", False)
    if arguments.report and model.has_candidates:
        settings = replace(settings, candidates=columns or REPORTED_CANDIDATES)
    with ExitStack() as stack:
        stack.enter_context(compiling_beside("stream.cleaning.warm_up", "later"))
        with opened(arguments) as table:
            if holds_ticks(table):
                raise InputError(f"{arguments.file} holds a fleet's ticks. Use `gridsieve soc`.")
            spool = stack.enter_context(Spool(table))
        edits, assets = edits_for(arguments, table), assets_for(settings, table, spool.names)
        for warning in unmatched(settings, spool.names):
            say(warning)
        files = {n: stack.enter_context(OPENERS[n](p)) for n, p in outputs.items() if n in OPENERS}
        report = Report(files["report"], table, settings) if arguments.report else None
        write_rows(files["output"], [results.point_header(columns, explain)])
        if arguments.daily:
            write_rows(
                files["daily"], [results.DAY_COLUMNS + results.EXPLAINED_DAY_COLUMNS * explain]
            )
        show = stack.enter_context(progress("Cleaning"))
        cleaner, balance = FileCleaner(settings, table.signals, model, edits, assets), Balance()
        settlement, done = Settlement(getattr(arguments, "every", None)), 0

        def count(points: int) -> None:
            nonlocal done
            show(min(done := done + points, spool.count), spool.count)

        for name, out in cleaner.clean(spool.names, spool.pieces, count):
            own = cleaner.settings_of(name).for_series(name)
            written = settlement.take(out.points, own, out.description and out.description.kind)
            results.append_points(files["output"], written, columns, explain)
            if arguments.alerts:
                files["alerts"].writelines(f"{encode(a).decode()}\n" for a in out.alerts)
            if arguments.daily:
                write_rows(files["daily"], (results.day_row(day, explain) for day in out.days))
            balance.add(out.points)
            taken_for = out.description and balance.sentence(out.description)
            if report:
                report.add(name, out.points, out.days, taken_for, out.description)
            summary.add(out, written)
            if taken_for:
                summary.taken_for.append(f"{name}: {taken_for}")
                balance = Balance()
        if report:
            report.finish()
        if arguments.refused:
            results.write_refusals(arguments.refused, summary.refusals)
    say(
        f"Read {spool.count:,} readings of {len(spool.names):,} series. Wrote "
        f"{summary.qualities.total():,} points to {arguments.output}: {listed(summary.qualities)}."
    )
    summary.say_the_rest(arguments.refused)
    for cause in (*summary.unapplied, *unknown_series(edits, spool.names)):
        say(f"{cause}.")


@dataclass
class _Summary:
    qualities: Counter[str] = field(default_factory=Counter)
    reasons: Counter[str] = field(default_factory=Counter)
    taken_for: list[str] = field(default_factory=list)  # a line for each series
    duplicates: int = 0
    corrections: int = 0
    blanks: int = 0
    unanswered: list[str] = field(default_factory=list)
    unapplied: list[str] = field(default_factory=list)
    refusals: list["Refusal"] = field(default_factory=list)

    def add(self, out: "Cleaned", written: list[Point]) -> None:
        self.qualities.update(map(attrgetter("quality"), written))
        self.reasons.update(filter(None, map(attrgetter("reason"), out.points)))
        self.duplicates += out.duplicates
        self.corrections += out.corrections
        self.blanks += out.blanks
        self.unanswered += out.unanswered
        self.refusals += out.refusals
        self.unapplied += (each.describe() for each in out.unapplied)

    def say_the_rest(self, refused: Path | None) -> None:
        for line in self.taken_for[:MOST_DESCRIBED]:
            say(line)
        if (more := len(self.taken_for) - MOST_DESCRIBED) > 0:
            say(f"And {more:,} more series. --report describes each.")
        if self.reasons:
            say(f"Faults: {listed(self.reasons)}.")
        if self.duplicates or self.corrections:
            say(
                f"Repeated timestamps: {self.duplicates:,} added nothing, and {self.corrections:,} "
                "replaced the earlier value."
            )
        if self.blanks:
            say(f"{self.blanks:,} readings with no value were taken as routine silence.")
        if self.unanswered:
            say(
                f"{len(self.unanswered):,} long gaps keep their first fill. For example, "
                f"{self.unanswered[0]}."
            )
        if self.refusals:
            where = f"They are in {refused}" if refused else "--refused lists them"
            say(
                f"Refused {len(self.refusals):,} readings. {where}. For example, "
                f"{self.refusals[0].describe()}."
            )
