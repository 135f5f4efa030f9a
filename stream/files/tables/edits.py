"""Files of an operator's edits."""

from typing import Any

from stream.errors import InputError
from stream.files.tables.table import BLANK, Table
from stream.files.times.clock import Clock
from stream.messages import Edit
from stream.timestamps import to_datetime


def read_edits(table: Table) -> list[Edit]:
    """Read `series,start,end,action[,value,by,note,id,match,under]`.

    A row may leave out its last cells.
    """
    texts = {name: table.find(name) for name in ("by", "note", "id", "match", "under")}
    is_wide = texts["match"] is not None or texts["under"] is not None
    series = table.find("series") if is_wide else table.require("series")
    action, value = table.require("action"), table.find("value")
    places = {"start": table.require("start"), "end": table.find("end")}
    clocks = {name: Clock(table, [place]) for name, place in places.items() if place is not None}
    edits = []
    for line, cells in table.source.rows():
        if line <= table.header_line or not "".join(cells).strip(BLANK):
            continue
        table.line, row = line, [*cells, *[""] * (len(table.header) - len(cells))]
        if "".join(row[len(table.header) :]).strip(BLANK):
            raise table.error(f"{len(row)} cells, but the header has {len(table.header)}")
        fields: dict[str, Any] = {
            n: row[p].strip() or None for n, p in texts.items() if p is not None
        }
        fields["series"], fields["action"] = "", row[action].strip().lower()
        if series is not None and (row[series].strip(BLANK) or not is_wide):
            fields["series"] = table.name(row, series)
        for name, clock in clocks.items():
            clock.ending = False
            if name == "start" or row[clock.columns[0]].strip(BLANK):
                fields[name] = to_datetime(clock.read(row, fields["series"]))
        fields["value"] = None if value is None else table.number(row, value)
        try:
            edits.append(Edit(**fields))
        except InputError as error:
            raise table.error(str(error)) from None
    return edits
