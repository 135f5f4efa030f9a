from argparse import Namespace
from pathlib import Path

from stream.cli.common import Commands, add_command, add_config, add_input, number
from stream.cli.witnesses import add_every, add_witnesses


def register(commands: Commands) -> None:
    parser = add_command(commands, "clean", clean)
    add_input(parser, "readings, in files or folders", "+")
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT.csv",
        help="the file to write: CSV, or Parquet if named .parquet. OUT/ is a folder of Parquet",
    )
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
    add = parser.add_argument_group("large and nightly runs").add_argument
    add("--jobs", type=number(int, 1, 1024), metavar="N", help="processes (default 1)")
    add("--scheduler", metavar="ADDR", help="of a Dask cluster, such as tcp://127.0.0.1:8786")
    add("--state", type=Path, metavar="DIR", help="carry on from the last run, and write revisions")
    add(
        "--sink",
        metavar="URL",
        help="write the sink's tables, in PostgreSQL or SQLite",
    )


def clean(arguments: Namespace) -> None:
    """Clean files of readings, with no broker."""
    from stream.cli.batch.run import run

    # A program that was written for an earlier release passes one file, and fewer flags.
    later = "edits", "explain", "assets", "every", "jobs", "scheduler", "state", "sink"
    given = dict.fromkeys(later) | vars(arguments)
    run(Namespace(**given, files=given["file"] if type(given["file"]) is list else [given["file"]]))
