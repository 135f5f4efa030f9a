"""Look through all of a process's series and fleets for what needs attention.

That takes a while when there are many, so it is done in slices, and its result is used again.
"""

import asyncio
import heapq
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from stream.daemon.contract import Role
from stream.daemon.roles.clean import CleanRole
from stream.daemon.roles.recent_faults import SLOTS, recent_faults
from stream.daemon.roles.stateful import StatefulRole
from stream.daemon.state.entry import Entry
from stream.messages import Alert

MOST_SHOWN = 24  # series, and fleets
MOST_ALERTS = 100
SEVERITIES = ("critical", "warning", "info")
SLICE = 250  # names, between which readings get a turn
CPU_SHARE = 0.02  # of a core, which a page that is left open may take for its surveys
MOST_KEPT = 16  # searches


class Standing(NamedTuple):
    """The least is shown first: the very name that was asked for, then those with alerts."""

    is_other: bool
    is_calm: bool
    soundness: int  # less its recent faults
    name: str


def _faults(role: CleanRole, entry: Entry[Any]) -> int:
    """Return a series' recent faults with the readings that are overdue, and do not wake it."""
    known = 0
    if entry.awake:
        known = recent_faults(entry.awake)
        role.put_away(entry.awake)
    return min(known + entry.forecast, SLOTS)


def _urgency(alert: Alert) -> tuple[int, float]:
    return SEVERITIES.index(alert.severity), -alert.start.timestamp()


@dataclass
class Survey:
    """What was found among the names that have the text `search`."""

    search: str
    matches: Counter[str] = field(default_factory=Counter)  # by role
    shown: dict[str, list[Standing]] = field(default_factory=dict)  # likewise
    worst: list[Standing] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)  # the most urgent
    alert_kinds: Counter[tuple[str, str]] = field(default_factory=Counter)  # with their severity
    began: float = field(default_factory=time.monotonic)

    def slices(self, roles: Sequence[Role]) -> Iterator[None]:
        """Carry it out. The roles may work whenever it yields."""
        text = self.search.casefold()
        for role in (role for role in roles if isinstance(role, StatefulRole)):
            entries = iter(role.entries.copy().items())
            while some := list(islice(entries, SLICE)):
                self._add(role, [(name, entry) for name, entry in some if text in name.casefold()])
                yield

    def _add(self, role: Role, entries: list[tuple[str, Entry[Any]]]) -> None:
        standings, firing = [], []
        for name, entry in entries:
            firing += (alerts := entry.alerts)
            faults = _faults(role, entry) if isinstance(role, CleanRole) else 0
            standings.append(Standing(name != self.search, not alerts, -faults, name))
        self.matches[role.name] += len(entries)
        self.shown[role.name] = heapq.nsmallest(
            MOST_SHOWN, self.shown.get(role.name, []) + standings
        )
        faulty = self.worst + [standing for standing in standings if standing.soundness]
        self.worst = heapq.nsmallest(MOST_SHOWN, faulty, lambda s: (s.soundness, s.is_calm, s.name))
        if firing:
            self.alerts = heapq.nsmallest(MOST_ALERTS, self.alerts + firing, _urgency)
            self.alert_kinds.update((alert.kind, alert.severity) for alert in firing)


class Surveys:
    """Shared by all who watch, so that ten pages cost what one does."""

    def __init__(self, roles: Sequence[Role]) -> None:
        self._roles, self._lock = roles, asyncio.Lock()
        self._kept: dict[str, tuple[Survey, float]] = {}  # with when each is due again

    async def of(self, search: str) -> Survey:
        async with self._lock:
            survey, due = self._kept.pop(search, (None, 0.0))
            if survey is None or time.monotonic() >= due:
                survey, spent, resumed = Survey(search), 0.0, time.thread_time()
                for _ in survey.slices(self._roles):
                    spent += time.thread_time() - resumed
                    await asyncio.sleep(0)
                    resumed = time.thread_time()
                due = survey.began + spent / CPU_SHARE
            if len(self._kept) == MOST_KEPT:
                del self._kept[next(iter(self._kept))]
            self._kept[search] = survey, due
            return survey
