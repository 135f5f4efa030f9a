"""Make a role's work durable, while it goes on working."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Collection, Iterator, Mapping
from typing import Any

from stream.daemon.contract import SLICE_SECONDS, Role
from stream.daemon.outbox import Message, Outbox
from stream.daemon.state.store import Store

ROUND_BYTES = 4 << 20  # of states, held in memory before they are written
Records = Mapping[int, list[Message]]  # by partition


class Checkpoints:
    """Those of a role's present store. `lock` is held while a batch is under way."""

    def __init__(
        self,
        role: Role,
        outbox: Outbox,
        changelog: str,
        commit: Callable[[dict[int, int]], Awaitable[bool]],
        lock: asyncio.Lock,
    ) -> None:
        self._outbox, self._changelog, self._commit, self._lock = outbox, changelog, commit, lock
        self._counts = role.counts
        self._store: Store[Any] | None = getattr(role, "store", None)
        self._committed: dict[int, int] = {}
        self.offsets: dict[int, int] = {}  # the next to process
        self.is_spoilt = False  # a batch was left half done, so nothing more may be written
        self._deadline = 0.0

    def hurry(self) -> None:
        """Have the checkpoint that is under way store no more states."""
        self._deadline = 0.0

    async def take(
        self, seconds: float, *, due_only: bool = True, partitions: Collection[int] | None = None
    ) -> None:
        """Spend at most `seconds` on states. A crash between any two steps only causes a replay.

        `partitions` limits the states. The rest is done for all, as a name's inputs are journalled
        with its state, on whichever partition they came.
        """
        store, self._deadline = self._store, time.monotonic() + seconds
        async with self._lock:
            offsets = dict(self.offsets)
            journal = store.journal_records(time.time()) if store else {}
            secured = set(store.unsecured if store else ())
        # 1. The broker has the outputs of those offsets. 2. The inputs are written.
        await self._write(journal)
        obsolete: Records = {}
        if store:
            # 3. Likewise for the states that are due, each with the offset that it covers.
            changes = store.changes(self.offsets, due_only=due_only, partitions=partitions)
            while states := await self._capture(changes):
                await self._write(states)
            async with self._lock:
                obsolete = {
                    p: [(key, None) for key in keys] for p, keys in store.obsolete().items()
                }
        # 4. The broker has them all.
        await self._outbox.drain()
        # 5. The offsets are committed. The group refuses a worker that has lost its partitions.
        is_needed = offsets and (offsets != self._committed or obsolete or secured)
        if is_needed and not self.is_spoilt and await self._commit(offsets):
            self._counts["checkpoints"] += offsets != self._committed
            self._committed = offsets
            if store:  # any later owner will find their inputs
                store.unsecured -= secured
            # 6. What has been superseded is deleted. Any later owner will find what replaced it.
            await self._write(obsolete)
            if store:
                store.note_deleted({p: len(keys) for p, keys in obsolete.items()})

    async def _capture(self, changes: Iterator[tuple[int, Message]]) -> Records:
        """Return the next round of states. Batches go between its slices."""
        states, size = defaultdict(list), 0
        while size < ROUND_BYTES and time.monotonic() < self._deadline and not self.is_spoilt:
            async with self._lock:
                deadline = time.monotonic() + SLICE_SECONDS
                for partition, record in changes:
                    states[partition].append(record)
                    size += len(record[1] or b"")
                    if time.monotonic() > deadline:
                        break
                else:
                    break
            await asyncio.sleep(SLICE_SECONDS / 5)
        return states

    async def _write(self, records: Records) -> None:
        await self._outbox.drain()
        for partition, some in () if self.is_spoilt else records.items():
            await self._outbox.send_to(self._changelog, partition, some)
            self._counts["changelog_bytes"] += sum(len(k or b"") + len(v or b"") for k, v in some)
