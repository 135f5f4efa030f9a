"""The files and edits of a run, without those that an earlier run has taken."""

import hashlib
from argparse import Namespace
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import partial

from stream.cli.common import hints_of, progress, say
from stream.errors import InputError
from stream.files.batch.states import States, digest
from stream.files.folders import Input
from stream.files.spool import Spool
from stream.files.tables.table import Table
from stream.files.tables.ticks import holds_ticks
from stream.messages import Edit, encode
from stream.settings import find_timezone

MOST_SAID = 20  # ways in which files were read


def open_table(arguments: Namespace, file: Input) -> Table:
    zone = find_timezone(arguments.timezone) if arguments.timezone else None
    return Table(file.path, zone, file.hints(hints_of(arguments)))


def read(arguments: Namespace, files: Sequence[Input], spool: Spool) -> Table | None:
    """Spool the files, and say what was understood. Return the first one's table."""
    first, ways, hints = None, dict[str, Table](), hints_of(arguments)
    with progress("Reading") as show:
        for done, file in enumerate(files, 1):
            if holds_ticks(table := open_table(arguments, file)):
                raise InputError(f"{file.path} holds a fleet's ticks. Use `gridsieve soc`.")
            spool.add(table, partial(file.name_of, table, hints))
            first, way = first or table, table.understood().removeprefix(f"{file.path}: ")
            if len(ways) < MOST_SAID:
                ways.setdefault(way, table)
            elif table.skipped:
                say(table.understood())
            show(done, len(files))
    orders = spool.sort()
    if first and not files[1:]:
        first.notes |= orders
    for table in ways.values():
        say(table.understood())
    if files[1:]:
        say("; ".join([f"{len(files):,} files are read as one table", *orders.values()]) + ".")
    return first


def new_files(files: Iterable[Input], states: States) -> list[Input]:
    """An old file that came again would take back the corrections of later ones."""

    def is_new(file: Input) -> bool:
        if not file.path.is_file():  # a pipe can be read only once
            return True
        with file.path.open("rb") as content:
            found = hashlib.file_digest(content, "sha256").digest()
        return states.is_new(digest(encode([found, file.path.name, file.partitions])))

    return list(filter(is_new, files))


def new_edits(edits: Iterable[Edit], names: Collection[str], states: States) -> list[Edit]:
    """The same edit may stand twice in a file, with an undo between. One for no series waits."""
    counts, found = Counter[Edit](), []
    for edit in edits:
        counts[edit] += 1
        is_known = edit.series in names or states.series(edit.series)
        if not is_known or states.is_new(digest(encode([edit, counts[edit]]))):
            found.append(edit)
    return found
