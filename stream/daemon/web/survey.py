"""Find what needs attention among a process's series and fleets.

Only those that the census points to are looked at. A search goes through all the names, so that is
done in slices, and a result is used again.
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
from stream.daemon.roles.stateful import StatefulRole
from stream.daemon.state.entry import Entry
from stream.messages import Alert

MOST_SHOWN = 24  # series, and fleets
MOST_ALERTS = 100
MOST_SURVEYED = 500  # names, beyond which the census picks some
SEVERITIES = ("critical", "warning", "info")
SLICE = 250  # names, between which readings get a turn
CPU_SHARE = 0.02  # of a core, which a page that is left open may take for its surveys
MOST_KEPT = 16  # searches


class Standing(NamedTuple):
    """The least is shown first: the very name that was asked for, then those with alerts."""

    unlikeness: int  # 1 if only its case and the spaces around it differ
    is_calm: bool
    soundness: int  # less its recent faults
    name: str


def _faults(role: CleanRole, name: str, entry: Entry[Any]) -> int:
    count = role.count_faults(name, entry)
    if entry.awake:
        role.put_away(entry.awake)
    return count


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
        text = self.search.strip().casefold()
        for role in (role for role in roles if isinstance(role, StatefulRole)):
            census = role.store.current_census()
            is_sample = not text and len(role.entries) > MOST_SURVEYED
            if is_sample:
                names = [
                    *{
                        *census.notable(MOST_SURVEYED, MOST_ALERTS),
                        *islice(role.entries, MOST_SHOWN),
                    }
                ]
                self.alert_kinds.update(+census.alert_kinds)
                self.matches[role.name] = len(role.entries)
            else:
                names = list(role.entries)
            for first in range(0, len(names), SLICE):
                some = (name for name in names[first : first + SLICE] if text in name.casefold())
                found = [(name, entry) for name in some if (entry := role.entries.get(name))]
                firing = self._add(role, found)
                if not is_sample:
                    self.matches[role.name] += len(found)
                    self.alert_kinds.update((alert.kind, alert.severity) for alert in firing)
                yield

    def _add(self, role: Role, entries: list[tuple[str, Entry[Any]]]) -> list[Alert]:
        """Rank them, and return their alerts."""
        if not entries:
            return []
        standings, firing, text = [], [], self.search.strip().casefold()
        for name, entry in entries:
            firing += (alerts := entry.alerts)
            faults = _faults(role, name, entry) if isinstance(role, CleanRole) else 0
            unlikeness = (name != self.search) + (name.strip().casefold() != text)
            standings.append(Standing(unlikeness, not alerts, -faults, name))
        self.shown[role.name] = heapq.nsmallest(
            MOST_SHOWN, self.shown.get(role.name, []) + standings
        )
        faulty = self.worst + [standing for standing in standings if standing.soundness]
        self.worst = heapq.nsmallest(MOST_SHOWN, faulty, lambda s: (s.soundness, s.is_calm, s.name))
        self.alerts = heapq.nsmallest(MOST_ALERTS, self.alerts + firing, _urgency)
        return firing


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
