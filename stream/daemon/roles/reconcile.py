"""The `reconcile` role: `load.verdicts` to `load.clean`, `load.daily` and `alerts`.

When a group is concluded depends on the wall clock. So a conclusion publishes nothing. It goes to
`load.verdicts` itself, and what its members then publish follows from that topic alone.
"""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from operator import attrgetter

from stream.daemon.contract import SLICE_SECONDS, Result
from stream.daemon.outbox import Message
from stream.daemon.roles.stateful import StatefulRole
from stream.daemon.state.entry import Entry
from stream.errors import InputError
from stream.messages import Alert
from stream.output import Output
from stream.relations.conclusion import conclude
from stream.relations.member import Member, Report, decode_report
from stream.settings import Settings, Source
from stream.snapshots import Snapshot

# A group is concluded once it has been quiet for a moment, or else after a while.
QUIET_SECONDS, LONGEST_WAIT_SECONDS = 1.0, 30.0
# In a backlog a member, or BERT-PIN, may be months behind the rest. It has this long to catch up.
CATCHING_UP_SECONDS = 600
REST_TIMES = 3  # what a conclusion took, before the next: a quarter of a core at most
MOST_MEMBERS = 500  # of the groups that are concluded together


@dataclass
class _Group:
    members: set[str] = field(default_factory=set)
    since: float = 0.0  # when it first changed, since its last conclusion
    seen: float = 0.0  # when it last did
    awaited: int = 0  # messages of its last conclusion that have yet to come back
    mark: tuple[float, float] = (-math.inf, -math.inf)  # when it had last got how far

    def passed(self, now: float, reached: float) -> float:
        """Return, now and then, a time that its members had all reached a while ago."""
        if now - self.mark[0] < CATCHING_UP_SECONDS:
            return -math.inf
        (_, before), self.mark = self.mark, (now, reached)
        return min(before, reached)


@dataclass
class _Task:
    name: str
    snapshots: dict[str, Snapshot]
    reached: float
    is_patient: bool
    messages: list[Message] = field(default_factory=list)
    is_holding: bool = False
    error: Exception | None = None


def _carry_out(tasks: list[_Task]) -> tuple[list[_Task], float]:
    began = time.thread_time()
    for task in tasks:
        try:
            members = [Member.restore(*each) for each in task.snapshots.items()]
            reports, task.is_holding = conclude(members, task.reached, is_patient=task.is_patient)
            task.messages = [message for report in reports for message in report.messages()]
        except Exception as error:  # one group must not stop the others
            task.error = error
    return tasks, time.thread_time() - began


def _decode(_: bytes | None, value: bytes | None) -> tuple[list[Report], str | None]:
    try:
        return [decode_report(value)], None
    except InputError as error:
        return [], str(error)


class ReconcileRole(StatefulRole[Member, Report]):
    name, item, store_after = "reconcile", Report, 128
    most_records = 500

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, Source())
        self.name_of, self.decode = attrgetter("member"), _decode
        self._thread = ThreadPoolExecutor(1, "reconcile")  # so that no reading waits

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    def forget(self) -> None:
        super().forget()
        self._groups: dict[str, _Group] = defaultdict(_Group)
        self._changed: dict[str, _Group] = {}  # those that have waited longest first
        self._work: Future[tuple[list[_Task], float]] | None = None
        self._rest_until = 0.0

    @property
    def waiting(self) -> int:
        """How many groups have changed since their last conclusion."""
        return len(self._changed)

    def take(self, partition: int) -> None:
        """Its last owner may have stopped before it concluded."""
        for name, entry in self.entries.items():
            if entry.partition == partition:
                self._note_change(name).awaited = 0

    def _note_change(self, member: str) -> _Group:
        group, now = self._groups[name := member.partition("\n")[0]], self.store.time(0)
        if name not in self._changed:
            self._changed[name], group.since = group, now
        group.members.add(member)
        group.seen = now
        return group

    def _machine(self, name: str, snapshot: Snapshot | None) -> Member:
        return Member.restore(name, snapshot) if snapshot else Member(name)

    def _differs(self, name: str, settings: Settings) -> bool:
        return False

    @contextmanager
    def _pushing(self, out: Result) -> Iterator[Callable[[Member, Report, Output], None]]:
        def push(member: Member, report: Report, out: Output) -> None:
            group = self._groups[report.group]
            if report.is_concluded and group.awaited:
                group.awaited -= 1
                group.members.add(report.member)
            else:  # another worker's conclusion may rest on less than is known here
                self._note_change(report.member)
            member.push(report, out)

        is_recovery = out.partition < 0
        yield Member.push if is_recovery else push
        if not is_recovery:
            self.counts.update(f"found {point.basis or point.reason}" for point in out.points)

    def _silence(self, entry: Entry[Member], seconds: float, out: Output) -> Alert | None:
        return None

    def _quiet_seconds(self, entry: Entry[Member], seconds: float) -> float:
        return math.inf

    def periodic_tasks(
        self, now: float, *, idle: bool, seconds: float = SLICE_SECONDS
    ) -> Iterator[Result]:
        now = self.store.time(now)
        if self._work and self._work.done():
            (tasks, spent), self._work = self._work.result(), None
            self._rest_until = now + REST_TIMES * spent
            yield self._send(tasks)
        if self._work is None and now >= self._rest_until:
            tasks, count = [], 0
            for name in self._due(now, idle=idle):
                if task := self._task(name, now):
                    tasks.append(task)
                    yield Result()
                    if (count := count + len(task.snapshots)) >= MOST_MEMBERS:
                        break
            self._work = self._thread.submit(_carry_out, tasks) if tasks else None
        yield from super().periodic_tasks(now, idle=idle, seconds=seconds)

    def _due(self, now: float, *, idle: bool) -> list[str]:
        return [
            name
            for name, group in self._changed.items()
            if now - group.since >= LONGEST_WAIT_SECONDS
            or (idle and not group.awaited and now - group.seen >= QUIET_SECONDS)
        ]

    def _task(self, name: str, now: float) -> _Task | None:
        group = self._changed.pop(name)
        group.members &= self.entries.keys()
        if not (entries := {member: self.entries[member] for member in sorted(group.members)}):
            del self._groups[name]
            return None
        last = max(entry.bookmark.seen for entry in entries.values())
        heard = (e for e in entries.values() if last - e.bookmark.seen < CATCHING_UP_SECONDS)
        times = (time for entry in heard if (time := entry.machine.latest) > -math.inf)
        reached = group.passed(now, min(times, default=-math.inf))
        snapshots = {member: entry.machine.snapshot() for member, entry in entries.items()}
        return _Task(name, snapshots, reached, now - last < LONGEST_WAIT_SECONDS)

    def _send(self, tasks: list[_Task]) -> Result:
        out = Result()
        for task in tasks:
            if task.error:
                self._failure(task.name, task.error)
            if task.snapshots.keys() <= self.entries.keys():  # or it is another worker's now
                group = self._groups[task.name]
                if group.awaited:  # it was concluded beside findings that were on their way
                    self._note_change(min(task.snapshots))
                group.awaited = len(task.messages)
                out.reports += task.messages
                self.counts["conclusions"] += 1
                if task.is_holding and task.name not in self._changed:
                    self._note_change(min(task.snapshots)).seen = math.inf
        return out
