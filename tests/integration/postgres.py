"""A PostgreSQL server on loopback, with a fresh data folder, and PgBouncer before it."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import psycopg

from tests.tools import free_ports, need

USER, PASSWORD = "sieve", "staple-battery-horse"


class Database(NamedTuple):
    url: str

    def query(self, sql, values=None):
        """Return the rows, if the statement gives any."""
        with psycopg.connect(self.url, autocommit=True) as connection:
            cursor = connection.execute(sql, values)
            return cursor.fetchall() if cursor.description else None


def _programs():
    """Debian keeps the server's programs off the PATH."""
    initdb = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default="initdb")
    need(str(initdb))
    return Path(shutil.which(initdb)).parent


class PostgreSQL:
    def __init__(self):
        self._programs, (self.port,) = _programs(), free_ports(1)
        self._scratch = tempfile.TemporaryDirectory()
        self._folder = Path(self._scratch.name)
        self._as_owner = {"cwd": self._folder}
        if os.geteuid() == 0:  # which the server refuses to run as
            shutil.chown(self._folder, "nobody")
            self._as_owner |= {"user": "nobody", "extra_groups": []}

    def __enter__(self):
        (self._folder / "password").write_text(PASSWORD)
        flags = f"-D data -U {USER} --pwfile password -A scram-sha-256 -E UTF8 --no-locale -N"
        command = [self._programs / "initdb", *flags.split()]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **self._as_owner)
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._scratch.cleanup()

    def _database(self, name):
        return Database(f"postgresql://{USER}:{PASSWORD}@127.0.0.1:{self.port}/{name}")

    def new_database(self):
        self._database("postgres").query(f"CREATE DATABASE {(name := f'd{uuid.uuid4().hex}')}")
        return self._database(name)

    def _serve(self, command, database):
        with (log := self._folder / "log").open("a") as file:
            server = subprocess.Popen(command, stderr=file, **self._as_owner)
        deadline = time.monotonic() + 120
        while True:
            with suppress(psycopg.OperationalError):
                database.query("SELECT 1")
                return server
            assert server.poll() is None, log.read_text()
            assert time.monotonic() < deadline
            time.sleep(0.05)

    def start(self, *more):
        flags = ["-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", "", *more]
        command = [self._programs / "postgres", *flags]
        self._server = self._serve(command, self._database("postgres"))

    def stop(self, ending=signal.SIGQUIT):
        """End it as a crash would, with no checkpoint."""
        self._server.send_signal(ending)
        self._server.wait()

    def run_out_of_transaction_ids(self):
        """Bring about the stop before a wraparound. A slot keeps vacuum from ending it."""
        logical, next_id = ("-c", "wal_level=logical"), 2**31 - 2**19
        self.stop(signal.SIGINT)
        self.start(*logical)
        slot = "SELECT pg_create_logical_replication_slot('stale', 'pgoutput')"
        self._database("postgres").query(slot)
        self.stop(signal.SIGINT)
        command = [self._programs / "pg_resetwal", "-x", str(next_id), "data"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **self._as_owner)
        (statuses := self._folder / f"data/pg_xact/{next_id >> 20:04X}").write_bytes(bytes(1 << 18))
        statuses.chmod(0o666)
        self.start(*logical)

    @contextmanager
    def pooled(self, database):
        """Yield the database as PgBouncer gives it: each transaction on a session that is reset."""
        program = shutil.which("pgbouncer") or "/usr/sbin/pgbouncer"
        need(program)
        (port,) = free_ports(1)
        (self._folder / "users").write_text(f'"{USER}" "{PASSWORD}"\n')
        (self._folder / "pool.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={self.port}\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = scram-sha-256\nauth_file = users\npool_mode = transaction\n"
            "server_reset_query_always = 1\n"
        )
        pooled = Database(database.url.replace(f":{self.port}/", f":{port}/"))
        server = self._serve([program, "pool.ini"], pooled)
        try:
            yield pooled
        finally:
            server.kill()
            server.wait()
