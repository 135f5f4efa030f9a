"""The flags that commands share for what speaks beside a file's readings."""

from argparse import ArgumentParser, Namespace
from collections.abc import Collection
from pathlib import Path

from stream.cli.common import add_assets, number, say
from stream.files.hints import Hints
from stream.files.tables.assets import load_assets
from stream.files.tables.edits import read_edits
from stream.files.tables.table import Table
from stream.messages import Edit
from stream.relations.assets import Assets
from stream.settings import Settings


def add_witnesses(parser: ArgumentParser) -> None:
    columns = "series,start,end,action[,value,by,note]"
    parser.add_argument("--edits", type=Path, metavar="EDITS.csv", help=columns)
    add_assets(parser)


def add_every(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--every", type=number(int, 1, 86_400), metavar="SECONDS", help="write a coarser step"
    )


def assets_for(settings: Settings, readings: Table, names: Collection[str]) -> Assets:
    assets = load_assets(settings, readings)
    if settings.assets and not any(name in assets.rows or name in assets.groups for name in names):
        example = f', such as "{min(names)}",' if names else ""
        say(f"{settings.assets} names none of the series{example} and is not used.")
    return assets


def edits_for(arguments: Namespace, readings: Table) -> list[Edit]:
    """Their times and numbers are read as those of the readings are."""
    if not (path := getattr(arguments, "edits", None)):
        return []
    hints = Hints(dayfirst=arguments.dayfirst)
    return read_edits(Table(path, readings.timezone, hints, like=readings.conventions))
