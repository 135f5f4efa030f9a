"""The sink's connection to PostgreSQL."""

import logging
import math
import re
import threading
import time
from collections.abc import Collection, Sequence
from contextlib import ExitStack, suppress
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from stream.daemon.roles.sink.tables import (
    ADDED_IN_2,
    ESTIMATES,
    ESTIMATES_1,
    TABLES,
    VERSION,
    Table,
)
from stream.daemon.roles.sink.upserts import Upserts
from stream.errors import InputError, StateError

log = logging.getLogger(__name__)
RETRY_SECONDS = 1
IDLE_SECONDS = 2  # after which the server is asked whether it is still there
SLOW_SECONDS = 5  # for a statement, after which the sink does not count as ready
NO_PARTITION = -1  # for a write that only tests the way
# A server that vanishes without a word is given up in half a minute. The URL may override these.
OPTIONS = {
    "application_name": "gridsieve",
    "connect_timeout": 10,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 4,
    "tcp_user_timeout": 30_000,
}


class AwayError(Exception):
    """Nothing can be written now, through no fault of the rows."""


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


class Database:
    """One table's connection, which is made when it is needed, and again after any failure."""

    def __init__(self, url: str, schema: str, table: Table) -> None:
        self._options, self._schema, self._table = read_url(url), schema, table
        self._connection: psycopg.Connection[Any] | None = None
        self._lock = threading.Lock()
        self._began = -math.inf  # the latest write
        self._upserts: Upserts | None = None
        # Why a partition's batch waits. Others may go on, if only its month has no place.
        self._troubles: dict[int, str] = {}

    @property
    def is_ready(self) -> bool:
        is_slow = self._lock.locked() and time.monotonic() - self._began > SLOW_SECONDS
        return bool(self._connection) and not (self._troubles or is_slow)

    @property
    def is_idle(self) -> bool:
        return not self._lock.locked() and time.monotonic() - self._began > IDLE_SECONDS

    def keep_only(self, partitions: Collection[int]) -> None:
        """Forget the troubles of partitions that another worker has now."""
        for partition in self._troubles.copy().keys() - {NO_PARTITION, *partitions}:
            self._troubles.pop(partition, None)

    def write(self, batch: Sequence[Any], partition: int = NO_PARTITION) -> dict[int, str]:
        """Block until the batch is committed. Return why each refused message was, by its place.

        After AwayError the whole batch may safely be written again. Raises StateError too.
        """
        if partition in self._troubles:
            time.sleep(RETRY_SECONDS)
        with self._lock:
            self._began = time.monotonic()
            try:
                self._upserts = self._upserts or self._connect()
                refused = self._upserts.write(batch)
            except psycopg.Error as error:
                self._disconnect()
                trouble = error.diag.message_primary or " ".join(str(error).split())
                self._note(partition, trouble)
                raise AwayError(trouble) from None
            self._note(partition, None)
            return refused

    def _connect(self) -> Upserts:
        with ExitStack() as undo:
            # No prepared statements, which a pooler in between may not keep.
            connection = psycopg.connect(**self._options, autocommit=True, prepare_threshold=None)
            undo.callback(connection.close)
            with connection.transaction():
                table, version = self._table, self._make_tables(connection)
                if table is ESTIMATES and version == 1 and not self._migrate(connection):
                    table = ESTIMATES_1
            undo.pop_all()
        self._connection = connection
        return Upserts(connection, self._schema, table)

    def _make_tables(self, connection: psycopg.Connection[Any]) -> int:
        """Return their version. It looks first: even IF NOT EXISTS needs the right to create."""

        def ask(query: str, *values: str) -> Any:
            return connection.execute(query, values).fetchall()[0][0]

        schema = f'"{self._schema}"'
        ask("SELECT pg_advisory_xact_lock(hashtext(%s))", schema)  # against other workers
        # Not to_regclass, whose cache may not know yet what the lock's last holder made.
        if not ask("SELECT count(*) FROM pg_namespace WHERE nspname = %s", self._schema):
            connection.execute(f"CREATE SCHEMA {schema}")
        listing = "SELECT array_agg(tablename::text) FROM pg_tables WHERE schemaname = %s"
        existing = ask(listing, self._schema) or []
        if "schema_version" not in existing:
            row = f"SELECT {VERSION} AS version"
            connection.execute(f"CREATE TABLE {schema}.schema_version AS {row}")
        version: int = ask(f"SELECT max(version) FROM {schema}.schema_version")
        if version not in (1, VERSION):
            raise StateError(
                f"The tables in the schema {schema} are of version {version}, and this release "
                f"writes version {VERSION}. Upgrade gridsieve, or choose another sink_schema."
            )
        for table in TABLES.values():
            if table.name not in existing:
                connection.execute(table.creation(self._schema))
        return version

    def _migrate(self, connection: psycopg.Connection[Any]) -> bool:
        """Raise version 1 to 2. Say whether the login may: only a table's owner adds columns."""
        added = ", ".join(f"ADD IF NOT EXISTS {name} {kind}" for name, kind in ADDED_IN_2.items())
        statements = (
            f'ALTER TABLE "{self._schema}".{ESTIMATES.name} {added}; '
            f'UPDATE "{self._schema}".schema_version SET version = 2'
        )
        try:
            with connection.transaction():
                connection.execute(statements)
        except psycopg.errors.InsufficientPrivilege:
            log.warning(
                "Estimates are stored without %s. To add them, have the tables' owner run this, "
                "and start the sink again: %s",
                ", ".join(ADDED_IN_2),
                statements,
            )
            return False
        return True

    def _note(self, partition: int, trouble: str | None) -> None:
        before = self._troubles.copy()
        if trouble:
            self._troubles[partition] = trouble
        else:
            for mended in (partition, NO_PARTITION):
                self._troubles.pop(mended, None)
        if trouble and trouble not in before.values():
            log.warning("PostgreSQL takes no %s now, so they wait: %s", self._table.name, trouble)
        elif before and not self._troubles:
            log.info("PostgreSQL takes %s again", self._table.name)

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = self._upserts = None

    def close(self) -> None:
        """A write that hangs is left to the end of the process."""
        if self._lock.acquire(blocking=False):
            self._disconnect()
            self._lock.release()
