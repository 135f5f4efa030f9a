"""All the cases, kept up with the database. They are derived from it, and stored nowhere."""

import math
import threading
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, groupby
from operator import attrgetter
from typing import Any, Literal, TypeVar

from msgspec import Struct

from stream.console.cases import Case, State, cases_of
from stream.console.stretches import Decisions, Row, Stretch, stretches_of
from stream.database.direct import Database
from stream.database.series import Traits, in_lots, moment, traits_of
from stream.database.trail import trail
from stream.messages import WITHDRAWN, Audit
from stream.relations.assets import Assets
from stream.relations.channels import meter_of
from stream.timestamps import HOUR

# A revision only rises, so these change whenever a series' doubtful points do.
_MARKS = """
SELECT series, count(*), CAST(sum(revision) AS bigint), epoch(max(ts)) FROM @points
WHERE reason IS NOT NULL AND ts >= ? GROUP BY series
"""
_ROWS = f"""
SELECT series, epoch(ts), value, raw, method, reason, low, high, basis, epoch(changed) FROM @points
WHERE reason IS NOT NULL AND reason <> '{WITHDRAWN}' AND ts >= ? AND series IN ({{}})
ORDER BY series, ts
"""
# These kinds speak for a family, or have no points of their own.
_ALERTS = """
SELECT source, epoch(start_ts), epoch(end_ts), kind FROM @alerts
WHERE kind IN ('imbalance', 'outage', 'transfer', 'clock') AND start_ts >= ? ORDER BY start_ts, id
"""
_TRAIL_MARK = "SELECT count(*), sum(revision), (SELECT count(*) FROM @edits) FROM @audit"
Value = TypeVar("Value")


class Filter(Struct, forbid_unknown_fields=True):
    state: State | Literal["all"] = "open"
    reason: str = ""
    start: float = -math.inf
    end: float = math.inf
    search: str = ""
    label: str = ""  # name=value
    under: str = ""  # a branch of the asset tree, with its top


def _differing(old: Mapping[str, Value], new: Mapping[str, Value]) -> set[str]:
    return {name for name in old.keys() | new.keys() if old.get(name) != new.get(name)}


def _by_series(pairs: Iterable[tuple[str, Value]]) -> dict[str, list[Value]]:
    found = defaultdict(list)
    for name, value in pairs:
        found[name].append(value)
    return dict(found)


class Queue:
    """Any thread may read `cases` while another refreshes them."""

    def __init__(self, database: Database, assets: Assets, since: float = 0.0) -> None:
        self._database, self._assets, self._since = database, assets, moment(since)
        self._lock = threading.Lock()
        self._marks: dict[str, Any] = {}
        self._alerts: dict[str, list[Any]] = {}
        self._trail: dict[str, list[Audit]] = {}
        self._trail_mark: object = None
        self._stretches = defaultdict[str, dict[str, list[Stretch]]](dict)  # by group, and series
        self._cases: dict[str, list[Case]] = {}  # by group
        self.traits: dict[str, Traits] = {}
        self.cases: list[Case] = []  # the most in doubt first

    def refresh(self, *, only_edits: bool = False) -> None:
        """Read again the series that have changed. If that fails, the next call makes up for it."""
        with self._lock:
            rows, since = self._database.rows, self._since
            marks, alerts, edits = self._marks, self._alerts, self._trail
            if (trail_mark := rows(_TRAIL_MARK)) != self._trail_mark:
                edits = _by_series((each.series, each) for each in trail(self._database))
            if not only_edits:
                marks = {name: mark for name, *mark in rows(_MARKS, since)}
                alerts = _by_series((name, alert) for name, *alert in rows(_ALERTS, since))
            changed = _differing(self._marks, marks) | _differing(self._alerts, alerts)
            changed |= set() if only_edits else self._with_their_first_day()
            if changed := changed | _differing(self._trail, edits):
                self._read(changed, alerts, edits)
            self._marks, self._alerts, self._trail = marks, alerts, edits
            self._trail_mark = trail_mark

    def _with_their_first_day(self) -> set[str]:
        guessed = (name for name, traits in self.traits.items() if traits.is_guessed)
        query = "SELECT DISTINCT series FROM @days WHERE series IN ({})"
        lots = (self._database.rows(query.format(places), *lot) for places, lot in in_lots(guessed))
        return {name for rows in lots for (name,) in rows}

    def _read(
        self, names: set[str], alerts: Mapping[str, list[Any]], edits: Mapping[str, list[Audit]]
    ) -> None:
        self.traits |= traits_of(self._database, names)
        groups = {name: self._assets.groups.get(name) or meter_of(name) or name for name in names}
        for places, lot in in_lots(names):
            rows = map(Row._make, self._database.rows(_ROWS.format(places), self._since, *lot))
            own = {name: list(each) for name, each in groupby(rows, attrgetter("series"))}
            for name in lot:
                decisions = Decisions(edits.get(name, ()), traits := self.traits[name])
                found = [*stretches_of(own.get(name, ()), traits, decisions)]
                found += _alerted(name, alerts.get(name, ()), decisions)
                self._stretches[groups[name]][name] = found
        for group in set(groups.values()):
            stretches = chain.from_iterable(self._stretches[group].values())
            self._cases[group] = list(cases_of(stretches, self.traits, self._assets))
        cases = chain.from_iterable(self._cases.values())
        self.cases = sorted(cases, key=attrgetter("rank", "end", "id"), reverse=True)

    def counts(self) -> Counter[str]:
        return Counter(case.state for case in self.cases)

    def find(self, wanted: Filter) -> list[Case]:
        assets, text = self._assets, wanted.search.strip().casefold()
        label = tuple(wanted.label.split("=", 1))

        def fits(name: str) -> bool:
            return (
                text in name.casefold()
                and (not wanted.under or wanted.under in {name, *assets.ancestors(name)})
                and (not wanted.label or any(label in r.labels for r in assets.rows.get(name, ())))
            )

        found = [case for case in self.cases if wanted.state in ("all", case.state)]
        if wanted.reason:
            found = [c for c in found if any(each.reason == wanted.reason for each in c.stretches)]
        if math.isfinite(wanted.start) or math.isfinite(wanted.end):
            start, end = moment(wanted.start), moment(wanted.end)
            found = [case for case in found if case.start < end and start < case.end]
        is_narrowed = text or wanted.under or wanted.label
        return [case for case in found if any(map(fits, case.series))] if is_narrowed else found


def _alerted(name: str, alerts: Iterable[Any], decisions: Decisions) -> Iterator[Stretch]:
    for start, end, kind in alerts:
        end = max(end or 0.0, start + HOUR)
        yield Stretch(name, start, end, kind, is_decided=decisions.has_accepted(start, None))
