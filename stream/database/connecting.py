"""Choose the database by its URL."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any, Protocol

from stream.database.sqlite import SCHEME, SQLiteQueries, SQLiteWriter
from stream.database.tables import Table
from stream.database.writer import Writer
from stream.errors import InputError


class Queries(Protocol):
    def rows(self, query: str, values: Sequence[object]) -> list[Any]:
        """Any thread may ask. Raises AwayError.

        A query has `?` for a value, `@` before a table, and `epoch(column)` for a time in seconds.
        """

    def close(self) -> None: ...


def _need_driver() -> None:
    if not find_spec("psycopg"):
        raise InputError("PostgreSQL needs an extra: pip install 'gridsieve[sink]'.")


def writer_for(url: str, schema: str, table: Table) -> Writer:
    if url.startswith(SCHEME):
        return SQLiteWriter(url, table)
    _need_driver()
    from stream.database.postgres import PostgresWriter

    return PostgresWriter(url, schema, table)


def queries_for(url: str, schema: str) -> Queries:
    if url.startswith(SCHEME):
        return SQLiteQueries(url)
    _need_driver()
    from stream.database.postgres import PostgresQueries

    return PostgresQueries(url, schema)
