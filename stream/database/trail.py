"""The audit trail as it is stored: each edit's outcome, and the console's edits that have none."""

from operator import attrgetter
from typing import Any

from stream.database.direct import Database
from stream.messages import Audit
from stream.timestamps import to_datetime

_EDIT = "series, action, epoch(start_ts), epoch(end_ts), value, author, note, id"
_OUTCOME = "outcome, cause, energy_before, energy_after, epoch(remembered_from), revision"
_HAS_OUTCOME = "EXISTS (SELECT 1 FROM @audit AS a WHERE a.id = e.id AND a.series = e.series)"
WAITING = -1  # as a revision


def _audit(row: Any) -> Audit:
    times = 2, 3, 10, 15
    cells: list[Any] = [
        to_datetime(cell) if at in times and cell is not None else cell
        for at, cell in enumerate(row)
    ]
    return Audit(*cells)


def stored_edits(database: Database, condition: str = "1 = 1", *values: object) -> list[Audit]:
    """Return those that the console has made, in order, and as if they had no outcome yet."""
    query = f"SELECT {_EDIT}, NULL, NULL, epoch(sent) FROM @edits AS e WHERE {condition}"
    found = [_audit(row) for row in database.rows(f"{query} ORDER BY sent, id", *values)]
    for audit in found:
        audit.revision = WAITING
    return found


def outcomes(database: Database, condition: str = "1 = 1", *values: object) -> list[Audit]:
    columns = f"{_EDIT}, pattern, under, epoch(sent), {_OUTCOME}"
    query = f"SELECT {columns} FROM @audit WHERE {condition}"
    return [_audit(row) for row in database.rows(query, *values)]


def trail(database: Database, condition: str = "1 = 1", *values: object) -> list[Audit]:
    """Return both, the oldest first. The condition may name the columns of the table `edits`."""
    waiting = stored_edits(database, f"NOT {_HAS_OUTCOME} AND ({condition})", *values)
    found = waiting + outcomes(database, condition, *values)
    return sorted(found, key=attrgetter("sent", "id"))
