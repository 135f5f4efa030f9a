"""Write a batch, and find out by trying whether a refusal is the row's fault or the database's."""

from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
import psycopg

from stream.database.tables import Row, Table

# With these classes of SQLSTATE the server has not judged the rows at all: a lost connection, a
# deadlock, a lack of room, a lock, a time limit, or its own failure.
NOT_JUDGED = ("08", "40", "53", "55", "57", "58", "XX")
# For each transaction, since a pooler may run the next on another session. Without a synchronous
# commit, a crash of the server could lose rows whose offsets are committed.
LOCAL_SETTINGS = """
SELECT set_config('timezone', 'UTC', true),
    CASE current_setting('synchronous_commit')
    WHEN 'off' THEN set_config('synchronous_commit', 'on', true) END
"""


def _is_a_rule(refusal: psycopg.Error) -> bool:
    """Say whether the table's owner wrote this refusal, as a constraint or in a trigger."""
    return bool(refusal.diag.constraint_name) or refusal.diag.source_function == "exec_stmt_raise"


class Upserts:
    """Its methods block, and raise psycopg.Error if the batch has to wait."""

    def __init__(self, connection: psycopg.Connection[Any], schema: str, table: Table) -> None:
        self._connection, self._table = connection, table
        self._upsert = table.upsert(
            f'"{schema}".{table.name}', table.selection(), "IS DISTINCT FROM"
        )
        self._any_row = f'SELECT to_json(own) FROM "{schema}".{table.name} AS own LIMIT 1'
        self._taken: Any = None  # the latest message that was stored

    def write(self, batch: Sequence[Any]) -> dict[int, str]:
        """Return why each refused message was, by its place. A refused batch is halved."""
        if (refusal := self._commit(batch)) is None:
            return {}
        if batch[1:]:
            half = len(batch) // 2
            first, second = self.write(batch[:half]), self.write(batch[half:])
            return first | {half + place: cause for place, cause in second.items()}
        if not (batch and self._is_to_blame(batch[0], refusal)):
            raise refusal
        if (refusal := self._commit(batch)) is None:  # the database recovered between the two
            return {}
        words = refusal.diag.message_primary, refusal.diag.message_detail
        return {0: f"PostgreSQL refused it: {': '.join(filter(None, words))}"}

    def _commit(self, batch: Sequence[Any]) -> psycopg.Error | None:
        refusal = self._try(self._upsert, self._table.document(batch), keep=True)
        if isinstance(refusal, psycopg.Error):
            return refusal
        self._taken = batch[-1] if batch else self._taken
        return None

    def _is_to_blame(self, message: Any, refusal: psycopg.Error) -> bool:
        """It is if the server cannot even read it, or would store a sound row in its place."""
        reading = self._table.selection()
        if self._try(reading, self._table.document([message])) != 1:
            return self._try(reading, "[]") == 0
        return any(map(self._would_store, self._stand_ins(message, refusal)))

    def _would_store(self, row: Row) -> bool:
        """A row that gives way to a stored one shows nothing, since nothing is written for it."""
        return self._try(self._upsert, msgspec.json.encode([row]).decode()) == 1

    def _try(self, statement: str, document: str, *, keep: bool = False) -> psycopg.Error | int:
        """Return the refusal, or how many rows were written."""
        connection = self._connection
        try:
            with connection.transaction(force_rollback=not keep):
                connection.execute(LOCAL_SETTINGS)
                written = connection.execute(statement, [document]).rowcount
                if not keep:
                    connection.execute("SET CONSTRAINTS ALL IMMEDIATE")
        except psycopg.Error as error:
            is_judged = error.sqlstate and not error.sqlstate.startswith(NOT_JUDGED)
            if connection.closed or not (is_judged or _is_a_rule(error)):
                raise
            return error
        return written

    def _stand_ins(self, message: Any, refusal: psycopg.Error) -> Iterator[Row]:
        """Yield sound rows to try in place of a message.

        They have its time, since a table may lack the partition for that. Only a rule may refuse
        a time for good, as when a month is closed.
        """
        table, own = self._table, self._table.cells(message)
        rows = [table.plain_row(), table.plain_row() | {table.source: own[table.source]}]
        rows += [table.cells(self._taken)] if self._taken else []
        yield from (table.stand_in(row, own) for row in rows)
        stored = [row for (row,) in self._connection.execute(self._any_row)]
        yield from (table.stand_in(row, own) for row in stored)
        if _is_a_rule(refusal):
            for when in (*rows[2:], *stored, table.plain_row()):  # whose time is now
                yield from (table.stand_in(row, when) for row in (*rows, *stored))
