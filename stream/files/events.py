"""Files of demand-response or voltage-reduction events."""

from dataclasses import dataclass

from stream.files.table import Table


@dataclass(frozen=True)
class Event:
    series: str
    start: float
    end: float  # the first moment after it


def read_events(table: Table) -> list[Event]:
    """Read `series,start,end`."""
    series, start, end = (table.require(name) for name in ("series", "start", "end"))
    events = []
    for row in table:
        event = Event(table.name(row, series), table.time(row, start), table.time(row, end, "end"))
        if event.end <= event.start:
            raise table.error("the event does not end after it starts")
        events.append(event)
    return events
