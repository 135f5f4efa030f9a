"""The tables in PostgreSQL."""

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from stream.database.tables import ALL_TABLES, VERSION, Table
from stream.database.upserts import Upserts
from stream.database.writer import AwayError, Writer, check_version
from stream.errors import InputError

log = logging.getLogger(__name__)
Connection = psycopg.Connection[Any]
_COLUMNS = """
SELECT relname, attname FROM pg_attribute JOIN pg_class ON attrelid = pg_class.oid
JOIN pg_namespace ON relnamespace = pg_namespace.oid WHERE nspname = %s AND NOT attisdropped
"""
# A server that vanishes without a word is given up in half a minute. The URL may override these.
OPTIONS = {
    "application_name": "gridsieve",
    "connect_timeout": 10,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 4,
    "tcp_user_timeout": 30_000,
}


def read_url(url: str) -> dict[str, Any]:
    """Return libpq's options. Its own errors would quote the URL, password and all."""
    with suppress(psycopg.Error, UnicodeError):
        options = conninfo_to_dict(url)
        # A password with a bare @ or / spills into these, which the server's errors then name.
        is_spilt = any("@" in str(options.get(name, "")) for name in ("host", "dbname"))
        if not is_spilt and re.fullmatch(r"[\d,]*", str(options.get("port", ""))):
            return OPTIONS | options | {"client_encoding": "UTF8"}
    raise InputError(
        "sink_url is not like postgresql://user:password@host:5432/database. "
        "In a password, write @ as %40, / as %2F and % as %25."
    )


def _connect(options: dict[str, Any]) -> Connection:
    """It prepares no statements, which a pooler in between may not keep."""
    return psycopg.connect(**options, autocommit=True, prepare_threshold=None)


def _away(error: psycopg.Error) -> AwayError:
    return AwayError(error.diag.message_primary or " ".join(str(error).split()))


def _make_tables(connection: Connection, schema: str, own: Table) -> Table:
    """Make what is lacking. Return a table as it can be written: only its owner adds columns."""
    prefix, columns = f'"{schema}".', defaultdict[str, set[str]](set)
    connection.execute("SELECT pg_advisory_xact_lock(hashtext(%s))", [f'"{schema}"'])
    # It looks first, since even IF NOT EXISTS needs the right to create. And not by to_regclass,
    # whose cache may not know yet what the lock's last holder made.
    if not connection.execute("SELECT 1 FROM pg_namespace WHERE nspname = %s", [schema]).rowcount:
        connection.execute(f'CREATE SCHEMA "{schema}"')
    for name, column in connection.execute(_COLUMNS, [schema]):
        columns[name].add(column)
    if "schema_version" not in columns:
        connection.execute(f"CREATE TABLE {prefix}schema_version AS SELECT {VERSION} AS version")
    ((version,),) = connection.execute(f"SELECT max(version) FROM {prefix}schema_version")
    check_version(version, f'the schema "{schema}"')
    statements = []
    for table in ALL_TABLES:
        lacking = [
            (c, kind) for c, kind in table.all_columns.items() if c not in columns[table.name]
        ]
        if not columns[table.name]:
            statements.append(table.creation(prefix))
        elif lacking:
            added = ", ".join(f"ADD {column} {kind}" for column, kind in lacking)
            statements.append(f"ALTER TABLE {prefix}{table.name} {added}")
        statements += table.indexing(prefix) if lacking else ()
    statements += [f"UPDATE {prefix}schema_version SET version = {VERSION}"] * (version < VERSION)
    try:
        with connection.transaction():
            for statement in statements:
                connection.execute(statement)
    except psycopg.errors.InsufficientPrivilege as error:
        advice = f"Have the tables' owner run this, and start again: {'; '.join(statements)}"
        if not columns[own.name]:
            raise AwayError(f"{error.diag.message_primary}. {advice}") from None
        if unstored := own.all_columns.keys() - columns[own.name]:
            log.warning(
                "%s are stored without %s. %s", own.name, ", ".join(sorted(unstored)), advice
            )
        return own.limited_to(columns[own.name])
    return own


class PostgresWriter(Writer):
    product = "PostgreSQL"

    def __init__(self, url: str, schema: str, table: Table) -> None:
        super().__init__(table)
        self._options, self._schema = read_url(url), schema
        self._connection: Connection | None = None
        self._upserts: Upserts | None = None

    @property
    def _is_connected(self) -> bool:
        return self._connection is not None

    def _write(self, batch: Sequence[Any]) -> dict[int, str]:
        try:
            self._upserts = self._upserts or self._open()
            return self._upserts.write(batch)
        except psycopg.Error as error:
            raise _away(error) from None

    def _open(self) -> Upserts:
        with ExitStack() as undo:
            undo.callback((connection := _connect(self._options)).close)
            with connection.transaction():
                table = _make_tables(connection, self._schema, self._table)
            undo.pop_all()
        self._connection = connection
        return Upserts(connection, self._schema, table)

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = self._upserts = None


class PostgresQueries:
    def __init__(self, url: str, schema: str) -> None:
        self._options, self._prefix = read_url(url), f'"{schema}".'
        self._idle: list[Connection] = []

    def rows(self, query: str, values: Sequence[object]) -> list[Any]:
        query = query.replace("epoch(", "date_part('epoch', ").replace("?", "%s")
        while True:
            connection, is_fresh = None, False
            with suppress(IndexError):
                connection = self._idle.pop()
            try:
                if is_fresh := connection is None:
                    connection = _connect(self._options)
                assert connection
                return connection.execute(query.replace("@", self._prefix), values).fetchall()
            except psycopg.Error as error:
                if is_fresh or not (connection and connection.closed):  # else it had gone stale
                    raise _away(error) from None
            finally:
                if connection and not connection.closed:
                    self._idle.append(connection)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()
