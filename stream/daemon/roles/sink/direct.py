"""Write the sink's tables from a run of `clean`, with no broker."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from stream.daemon.roles.sink.database import AwayError, Database, log
from stream.daemon.roles.sink.tables import ALERTS, DAYS, POINTS
from stream.errors import GridsieveError, InputError
from stream.messages import Alert, Daily, Point

MOST_ROWS = 5000  # in a statement


def _is_no_warning(record: logging.LogRecord) -> bool:
    """A run does not wait for the database, as the role's warnings say."""
    return record.levelno != logging.WARNING


class DirectSink:
    """A run's revisions may start again at 1, so its rows replace any stored ones that differ."""

    def __init__(self, url: str, schema: str) -> None:
        tables = (replace(table, overrules=True) for table in (POINTS, DAYS, ALERTS))
        self._databases = [Database(url, schema, table) for table in tables]

    def check(self) -> None:
        """Make the tables, and raise if they cannot be written."""
        for database in self._databases:
            self._write(database, [])

    def write(self, points: list[Point], days: list[Daily], alerts: list[Alert]) -> None:
        batches: tuple[Sequence[Any], ...] = points, days, alerts
        for database, rows in zip(self._databases, batches, strict=True):
            for first in range(0, len(rows), MOST_ROWS):
                self._write(database, rows[first : first + MOST_ROWS])

    def _write(self, database: Database, batch: Sequence[Any]) -> None:
        log.addFilter(_is_no_warning)
        try:
            refused = database.write(batch)
        except AwayError as error:
            raise GridsieveError(f"PostgreSQL cannot be written to: {error}") from None
        finally:
            log.removeFilter(_is_no_warning)
        for place, cause in refused.items():
            raise InputError(f"{batch[place]!r}: {cause}")

    def close(self) -> None:
        for database in self._databases:
            database.close()
