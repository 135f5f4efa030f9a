"""The `sink` role: `load.clean`, `load.daily`, `alerts`, `fleet.soc` and `load.audit` to SQL."""

import asyncio
import math
import threading
from collections.abc import Collection, Sequence
from concurrent.futures import Future
from typing import NamedTuple

import msgspec

from stream.daemon.contract import Record, Result, Role
from stream.database.connecting import writer_for
from stream.database.tables import TABLES
from stream.database.writer import NO_PARTITION, AwayError
from stream.messages import AUDIT

PATIENCE_SECONDS = 0.25  # after which the worker sees to its group, and then asks again


class _Write(NamedTuple):
    first: Record
    outcome: asyncio.Future[Result | None]


class SinkRole(Role):
    """Keeps one topic's table. A batch counts as done only once the database has committed it.

    Until then it is handed back whole, so its offsets stay uncommitted, and the worker is not
    stuck however long the database takes.
    """

    most_records = 5000

    def __init__(self, topic: str, url: str, schema: str) -> None:
        super().__init__()
        self.name, self._topic = f"sink.{topic}", topic
        self._decode = msgspec.json.Decoder(TABLES[topic].message).decode
        self._database = writer_for(url, schema, TABLES[topic])
        self._writes: dict[int, _Write] = {}  # by partition

    @property
    def is_ready(self) -> bool:
        """A login of an earlier release may have no right to the table of outcomes."""
        return self._database.is_ready or self._topic == AUDIT

    async def process(
        self, partition: int, records: Sequence[Record], now: float, seconds: float = math.inf
    ) -> Result:
        write = self._writes.get(partition)
        if write is None or write.first is not records[0]:
            write = self._writes[partition] = _Write(records[0], self._begin(partition, records))
        await asyncio.wait([write.outcome], timeout=PATIENCE_SECONDS)
        out = self._writes.pop(partition).outcome.result() if write.outcome.done() else None
        return out or Result(left=len(records))

    async def tend(self, partitions: Collection[int]) -> None:
        self._database.keep_only(partitions)
        if self._database.is_idle:  # an empty batch shows whether a full one could be written
            await self._begin(NO_PARTITION, [])

    def _begin(self, partition: int, records: Sequence[Record]) -> asyncio.Future[Result | None]:
        """Write in a thread that, unlike a pool's, does not keep the process from ending."""
        outcome: Future[Result | None] = Future()
        outcome.set_running_or_notify_cancel()

        def write() -> None:
            try:
                outcome.set_result(self._write(partition, records))
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=write, name=self.name, daemon=True).start()
        return asyncio.wrap_future(outcome)

    def _write(self, partition: int, records: Sequence[Record]) -> Result | None:
        """Return None if the database is away."""
        batch, sound, unusable = [], [], []
        for record in records:
            try:
                if (value := record.value) is not None:
                    batch.append(self._decode(value))
                    sound.append(record)
            except (ValueError, RecursionError) as error:
                unusable.append((record, f"not a message of {self._topic}: {error}"))
        try:
            refused = self._database.write(batch, partition)
        except AwayError:
            self.counts["retries"] += 1
            return None
        self.counts["tombstones"] += len(records) - len(sound) - len(unusable)
        unusable += [(sound[place], cause) for place, cause in refused.items()]
        letters = [(r.offset, (r.key, r.value), cause) for r, cause in unusable]
        return Result(unusable=sorted(letters), partition=partition)

    def close(self) -> None:
        self._database.close()
