"""The whole database, for a program that does not wait for it: a run of `clean`, or the console."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from stream.database.connecting import queries_for, writer_for
from stream.database.tables import ALERTS, ALL_TABLES, DAYS, POINTS, Table
from stream.database.writer import AwayError
from stream.errors import GridsieveError, InputError
from stream.messages import Alert, Daily, Point

MOST_ROWS = 5000  # in a statement


class Database:
    """A run's revisions may start again at 1, so its rows replace any stored ones that differ."""

    def __init__(self, url: str, schema: str) -> None:
        self._queries = queries_for(url, schema)
        self._writers = {
            table.name: writer_for(url, schema, replace(table, overrules=table in (POINTS, DAYS)))
            for table in ALL_TABLES
        }

    def prepare(self, *tables: Table) -> None:
        """Make or migrate all the tables, and raise if some of them cannot be written."""
        for table in tables:
            self._store(table, [])

    def rows(self, query: str, *values: object) -> list[Any]:
        """See `Queries.rows`."""
        try:
            return self._queries.rows(query, values)
        except AwayError as error:
            raise GridsieveError(f"The database cannot be read: {error}") from None

    def write(self, points: list[Point], days: list[Daily], alerts: list[Alert]) -> None:
        self.add(POINTS, points)
        self.add(DAYS, days)
        self.add(ALERTS, alerts)

    def add(self, table: Table, rows: Sequence[Any]) -> None:
        for first in range(0, len(rows), MOST_ROWS):
            self._store(table, rows[first : first + MOST_ROWS])

    def _store(self, table: Table, batch: Sequence[Any]) -> None:
        writer = self._writers[table.name]
        try:
            refused = writer.write_once(batch)
        except AwayError as error:
            raise GridsieveError(f"{writer.product} cannot be written to: {error}") from None
        for place, cause in refused.items():
            raise InputError(f"{batch[place]!r}: {cause}")

    def close(self) -> None:
        self._queries.close()
        for writer in self._writers.values():
            writer.close()
