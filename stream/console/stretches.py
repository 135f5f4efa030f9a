"""A series' doubtful points as stretches, each with the energy that is in doubt."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from msgspec import Struct

from stream.cleaning.history.edit_spans import EDITED, OUTAGE, EditSpan, EditSpans
from stream.database.series import Traits
from stream.database.trail import WAITING
from stream.messages import Audit
from stream.timestamps import DAY

JOINED_STEPS = 2.5  # one sound reading between two doubtful ones does not end an event
# With these reasons the reading is no rival of its estimate, so all the estimate is in doubt.
UNMEASURED = ("absent", "sentinel", "wrap", "range", "scale", "sign", "source", EDITED)
# A reading that is only suspect stands as measured, and is seldom a fault.
SUSPECT_SHARE = 0.1


class Row(NamedTuple):
    """A stored point that has a reason."""

    series: str
    time: float
    value: float | None
    raw: float | None
    method: str | None
    reason: str
    low: float | None
    high: float | None
    basis: str | None
    changed: float | None


class Stretch(Struct, gc=False):
    series: str
    start: float
    end: float  # which is not included
    reason: str
    points: int = 0  # none, for an alert that has no points
    doubt: float = 0.0  # energy, in the series' own unit
    is_decided: bool = False
    is_waiting: bool = False  # an edit of it has no outcome yet


class Decisions:
    """What people have said of one series."""

    def __init__(self, trail: Sequence[Audit], traits: Traits) -> None:
        # The console can close a case by itself, whatever the cleaner says of that.
        spans = (
            EditSpan(*traits.stretch(each.edit), each.action, each.sent.timestamp())
            for each in trail
            if each.action in ("accept", "undo")
        )
        self._accepted = EditSpans.of(spans, None)
        self._waiting = [
            traits.stretch(each.edit)
            for each in trail
            if each.revision == WAITING and each.action not in ("accept", "undo")
        ]

    def has_accepted(self, time: float, changed: float | None) -> bool:
        """Say whether someone has accepted a point since it last changed."""
        spans = self._accepted.all_within(time, time + 0.001) if self._accepted.accepted else ()
        return any((span.value or 0.0) >= (changed or 0.0) for span in spans)

    def is_waiting(self, start: float, end: float) -> bool:
        return any(first < end and start < stop for first, stop in self._waiting)


def _doubt(row: Row, traits: Traits) -> float:
    """Return by how much energy a point may be wrong."""
    step_of_a_day = traits.usual_day * traits.step / DAY
    if row.value is None:
        return step_of_a_day
    if row.reason in ("transfer", "catch_up") or row.basis == "register":  # the energy is known
        return 0.0
    if not (weight := traits.unit_energy):
        return 0.0 if row.method == "measured" else step_of_a_day
    low, high = (row.value if end is None else end for end in (row.low, row.high))
    if row.reason == "sum_check":
        return abs(row.value) * weight
    if row.method == "measured":
        return SUSPECT_SHARE * abs(row.value - (low + high) / 2) * weight
    if row.raw is None or row.reason in UNMEASURED or traits.kind == "register":
        return abs(row.value) * weight
    return max(abs(row.raw - row.value), (high - low) / 2) * weight


def stretches_of(rows: Sequence[Row], traits: Traits, decisions: Decisions) -> Iterator[Stretch]:
    """`rows` are one series', in order."""
    gaps = (later.time - earlier.time for earlier, later in pairwise(rows))
    cuts = [at for at, gap in enumerate(gaps, 1) if gap > JOINED_STEPS * traits.step]
    for first, stop in pairwise([0, *cuts, len(rows)] if rows else []):
        own, doubts = rows[first:stop], defaultdict[str, float](float)
        unedited = [row for row in own if row.reason not in (EDITED, OUTAGE)]
        for row in unedited:
            doubts[row.reason] += _doubt(row, traits)
        start, end = own[0].time, own[-1].time + traits.step
        yield Stretch(
            own[0].series,
            start,
            end,
            reason=max(doubts, key=doubts.__getitem__, default=own[0].reason),
            points=len(own),
            doubt=sum(doubts.values()),
            is_decided=all(decisions.has_accepted(row.time, row.changed) for row in unedited),
            is_waiting=decisions.is_waiting(start, end),
        )
