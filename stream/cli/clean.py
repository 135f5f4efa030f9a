from argparse import Namespace
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from stream.cli.common import (
    Commands,
    add_command,
    add_config,
    add_input,
    add_output,
    progress,
    reading,
    say,
)
from stream.errors import InputError
from stream.files.output import check_writable
from stream.files.readings import read_readings
from stream.files.ticks import holds_ticks
from stream.settings import load_settings


def register(commands: Commands) -> None:
    parser = add_command(commands, "clean", clean)
    add_input(parser, "readings")
    add_output(parser)
    parser.add_argument("--alerts", type=Path, metavar="OUT.jsonl", help="write the alerts too")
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
    add_config(parser)


def clean(arguments: Namespace) -> None:
    """Clean a file of readings, with no broker."""
    from stream.files import results
    from stream.files.lazy_inpainter import LazyInpainter
    from stream.pipeline.offline import clean_readings

    settings = load_settings(
        arguments.config, inpaint_model=arguments.model, candidates=arguments.candidates
    )
    outputs = [path for path in (arguments.output, arguments.alerts, arguments.refused) if path]
    for place, path in enumerate(outputs):
        check_writable(path, arguments.file, *outputs[:place])
    model = LazyInpainter(settings)
    with reading(arguments.file, arguments.timezone) as table:
        if holds_ticks(table):
            raise InputError(f"{arguments.file} holds a fleet's ticks. Use `gridsieve soc`.")
        readings = read_readings(table)
    with progress("Cleaning") as report:
        out = clean_readings(readings, settings, model, report)
    results.write_points(arguments.output, out.points, settings.candidates)
    if arguments.alerts:
        results.write_alerts(arguments.alerts, out.alerts)
    if arguments.refused:
        results.write_refusals(arguments.refused, out.refusals)

    series = len({point.series for point in out.points})
    qualities = Counter(point.quality for point in out.points).most_common()
    reasons = Counter(point.reason for point in out.points if point.reason).most_common()
    say(
        f"Read {len(readings):,} readings of {series:,} series. Wrote {len(out.points):,} points "
        "to "
        f"{arguments.output}: {_listed(qualities)}."
    )
    if reasons:
        say(f"Faults: {_listed(reasons)}.")
    if out.duplicates or out.corrections:
        say(
            f"Repeated timestamps: {out.duplicates:,} added nothing, and {out.corrections:,} "
            "replaced the earlier value."
        )
    if out.unanswered:
        say(
            f"{len(out.unanswered):,} long gaps keep their first fill. For example, "
            f"{out.unanswered[0]}."
        )
    if out.refusals:
        where = f"They are in {arguments.refused}" if arguments.refused else "--refused lists them"
        say(
            f"Refused {len(out.refusals):,} readings. {where}. For example, "
            f"{out.refusals[0].describe()}."
        )


def _listed(counts: Sequence[tuple[str, int]]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts)
