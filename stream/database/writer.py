"""What writing a table comes to, in either database."""

import logging
import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import Any

from stream.database.tables import VERSION, Table
from stream.errors import StateError

log = logging.getLogger(__name__)
RETRY_SECONDS = 1
IDLE_SECONDS = 2  # after which the database is asked whether it is still there
SLOW_SECONDS = 5  # for a statement, after which the sink does not count as ready
NO_PARTITION = -1  # for a write that only tests the way


class AwayError(Exception):
    """Nothing can be written now, through no fault of the rows."""


def check_version(version: int, where: str) -> None:
    if version not in range(1, VERSION + 1):
        raise StateError(
            f"The tables in {where} are of version {version}, and this release writes version "
            f"{VERSION}. Upgrade gridsieve, or choose another sink_schema or file."
        )


class Writer(ABC):
    """One table's connection, which is made when it is needed, and again after any failure."""

    product: str

    def __init__(self, table: Table) -> None:
        self._table, self._lock = table, threading.Lock()
        self._began = -math.inf  # the latest write
        # Why a partition's batch waits. Others may go on, if only its month has no place.
        self._troubles: dict[int, str] = {}

    @property
    def is_ready(self) -> bool:
        is_slow = self._lock.locked() and time.monotonic() - self._began > SLOW_SECONDS
        return self._is_connected and not (self._troubles or is_slow)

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
        try:
            refused = self.write_once(batch)
        except AwayError as error:
            self._note(partition, str(error))
            raise
        self._note(partition, None)
        return refused

    def write_once(self, batch: Sequence[Any]) -> dict[int, str]:
        """Do the same for a caller who will not wait for the database."""
        with self._lock:
            self._began = time.monotonic()
            try:
                return self._write(batch)
            except AwayError:
                self._disconnect()
                raise

    def _note(self, partition: int, trouble: str | None) -> None:
        before, name = self._troubles.copy(), self._table.name
        if trouble:
            self._troubles[partition] = trouble
        else:
            for mended in (partition, NO_PARTITION):
                self._troubles.pop(mended, None)
        if trouble and trouble not in before.values():
            log.warning("%s takes no %s now, so they wait: %s", self.product, name, trouble)
        elif before and not self._troubles:
            log.info("%s takes %s again", self.product, name)

    def close(self) -> None:
        """A write that hangs is left to the end of the process."""
        if self._lock.acquire(blocking=False):
            self._disconnect()
            self._lock.release()

    @property
    @abstractmethod
    def _is_connected(self) -> bool: ...

    @abstractmethod
    def _write(self, batch: Sequence[Any]) -> dict[int, str]: ...

    @abstractmethod
    def _disconnect(self) -> None: ...
