"""The tables in a file of SQLite. Times are ISO 8601 text in UTC, to the millisecond."""

import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from stream.database.tables import ALL_TABLES, TEXT, TIME, VERSION, Table
from stream.database.writer import AwayError, Writer, check_version
from stream.errors import InputError
from stream.messages import encode

SCHEME = "sqlite:"
WAIT_SECONDS = 30  # for another writer
_AS_TEXT = (TIME, "date", "jsonb")


def path_of(url: str) -> Path:
    if not (name := url.removeprefix("sqlite:///")) or name == url:
        raise InputError("sink_url is not like sqlite:///grid.db, or sqlite:////full/path/grid.db.")
    return Path(name).absolute()


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    if isinstance(value, date):
        return value.isoformat()
    return encode(value).decode() if isinstance(value, list) else value


@contextmanager
def _away_on_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise AwayError(f"{path}: {error}") from None


def _connect(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(path, WAIT_SECONDS, isolation_level=None, check_same_thread=False)


class SQLiteWriter(Writer):
    product = "SQLite"

    def __init__(self, url: str, table: Table) -> None:
        super().__init__(table)
        self._path = path_of(url)
        self._connection: sqlite3.Connection | None = None
        cells = ["?"] * len(table.columns) + ["strftime('%Y-%m-%dT%H:%M:%fZ')"] * table.is_dated
        self._upsert = table.upsert(table.name, f"VALUES ({', '.join(cells)})", "IS NOT")
        self._texts = [at for at, kind in enumerate(table.columns.values()) if kind in _AS_TEXT]

    @property
    def _is_connected(self) -> bool:
        return self._connection is not None

    def _row(self, message: Any) -> list[object]:
        row = list(map(self._table.cells(message).__getitem__, self._table.columns))
        for place in self._texts:
            row[place] = _cell(row[place])
        return row

    def _write(self, batch: Sequence[Any]) -> dict[int, str]:
        refused = {}
        with _away_on_failure(self._path), self._connection or self._open() as connection:
            connection.execute("BEGIN IMMEDIATE")
            for place, message in enumerate(batch):
                try:
                    connection.execute(self._upsert, self._row(message))
                except (sqlite3.IntegrityError, OverflowError, UnicodeError) as error:
                    refused[place] = f"SQLite refused it: {error}"
        return refused

    def _open(self) -> sqlite3.Connection:
        self._connection = connection = _connect(self._path)
        connection.execute("PRAGMA journal_mode = WAL")  # so that readers hold up no writer
        with connection:
            connection.execute("BEGIN IMMEDIATE")
            existing = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
            if "schema_version" not in existing:
                connection.execute(f"CREATE TABLE schema_version AS SELECT {VERSION} AS version")
            (version,) = connection.execute("SELECT max(version) FROM schema_version").fetchone()
            check_version(version, str(self._path))
            for table in (table for table in ALL_TABLES if table.name not in existing):
                for statement in (table.creation(""), *table.indexing("")):
                    connection.execute(re.sub(f" ({'|'.join(_AS_TEXT)}),", f" {TEXT},", statement))
        return connection

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None


class SQLiteQueries:
    def __init__(self, url: str) -> None:
        self._path = path_of(url)

    def rows(self, query: str, values: Sequence[object]) -> list[Any]:
        query = re.sub(
            r"epoch\(([\w.]+|\w+\(\w+\))\)", r"round((julianday(\1) - 2440587.5) * 86400, 3)", query
        )
        with _away_on_failure(self._path):
            connection = _connect(self._path)
            try:
                return connection.execute(query.replace("@", ""), [*map(_cell, values)]).fetchall()
            finally:
                connection.close()

    def close(self) -> None:
        return
