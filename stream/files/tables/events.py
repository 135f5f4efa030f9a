"""Files of demand-response or voltage-reduction events."""

from dataclasses import dataclass

from stream.files.tables.table import Table
from stream.files.times.clock import Clock


@dataclass(frozen=True)
class Event:
    series: str
    start: float
    end: float  # the first moment after it


def read_events(table: Table) -> list[Event]:
    """Read `series,start,end`. If those two are times of day, there is a `date` too."""
    named, day = table.hints.series_column, table.find("date")
    series = table.choose(named[0]) if named else table.require("series", "name")
    start, end = (
        Clock(table, [day, place] if day is not None and table.kinds[place] == "clock" else [place])
        for place in (
            table.require("start", "start time", "from"),
            table.require("end", "end time", "to"),
        )
    )
    start.ending = end.ending = False
    events = []
    for row in table:
        name = table.name(row, series)
        event = Event(name, start.read(row, name), end.read(row, name))
        if event.end <= event.start:
            raise table.error("the event does not end after it starts")
        events.append(event)
    return events
