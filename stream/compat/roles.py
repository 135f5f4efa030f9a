"""The roles with their released methods, which the daemon no longer calls."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from stream.daemon.contract import SLICE_SECONDS, Result
from stream.daemon.outbox import Message
from stream.daemon.roles import clean, soc, stateful
from stream.daemon.state.changelog import Chain, Recovery
from stream.daemon.state.entry import Bookmark, Entry
from stream.daemon.state.origin import Origin
from stream.snapshots import Snapshot, unpack


class StatefulRole(stateful.StatefulRole[Any, Any]):
    def load(
        self,
        partition: int,
        name: str,
        snapshot: Snapshot,
        end_offset: int,
        keys: Iterable[bytes] = (),
    ) -> None:
        bookmark = unpack(snapshot["bookmark"], Bookmark)
        if bookmark.covered > end_offset:  # the topic was made anew, and its offsets start again
            bookmark.covered = 0
        if name not in self.entries or self.entries[name].bookmark.seen < bookmark.seen:
            machine, chain = self._machine(name, snapshot), Chain(name, keys)
            self.entries[name] = Entry(machine, partition, chain, bookmark, stored=bookmark.taken)
            self.store.journal(partition)
            self.store.census.awake.add(name)
            self.store.agenda.touched.add(name)

    def recover(self, partition: int, recovery: Recovery, end_offset: int) -> Iterator[None]:
        """Take over a partition's states and journal. It yields now and then."""
        restoring = self.restoring(partition, Origin(), end_offset)
        yield from restoring.steps(recovery, self.item)
        self.take_over(partition, restoring)

    def chores(self, now: float, *, idle: bool, seconds: float = SLICE_SECONDS) -> Iterator[Result]:
        return self.periodic_tasks(now, idle=idle, seconds=seconds)

    def watch_silence(self, now: float) -> Result:
        """Do all the chores at once."""
        whole = Result()
        for out in self.periodic_tasks(now, idle=True, seconds=math.inf):
            for name in ("points", "days", "alerts", "unusable", "requests"):
                getattr(whole, name).extend(getattr(out, name))
        return whole

    def changes(self, offsets: Mapping[int, int]) -> Iterator[tuple[int, Message]]:
        """Yield a changelog record, with its partition, for each name whose state has changed."""
        return self.store.changes(offsets)


class CleanRole(clean.CleanRole, StatefulRole):
    pass


class SocRole(soc.SocRole, StatefulRole):
    pass
