"""A meter's intervals against its register, which counts the same energy."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stream.models.arrays import Floats, Ints
from stream.relations.assets import Asset
from stream.relations.findings import Finding, Findings
from stream.relations.verdicts import Z_90, Verdicts, runs
from stream.timestamps import DAY

FLOWS, REGISTERS = ("power", "energy"), ("advances", "total")
TOLERANCE = 0.01  # of the advance, beside the last digits: the two may be read seconds apart
BEYOND_PEAKS = 3.0  # a gap that would need more than this has not had the energy that is lacking
SHARP = 20.0  # times its rounding: such an advance needs no neighbour
MATCHING_SHARE = 0.9  # of the stretches between a register's readings, for it to be a series' own


class Stretch(NamedTuple):
    """The intervals between two readings of a register."""

    places: slice
    start: float
    end: float
    advance: float  # as a sum of their values
    slack: float  # from rounding

    def then(self, later: "Stretch") -> "Stretch":
        places = slice(self.places.start, later.places.stop)
        advance, slack = self.advance + later.advance, max(self.slack, later.slack)
        return Stretch(places, self.start, later.end, advance, slack)

    def allows(self, total: float) -> bool:
        return abs(total - self.advance) <= self.slack + TOLERANCE * abs(self.advance)


def resolution(values: Floats) -> float:
    """Return the last digit in which readings move, or 0 if they never do.

    >>> resolution(np.array([9000.25, 9001.5, 9003.0])), resolution(np.array([0.0, 3000, 1000]))
    (0.01, 1000.0)
    """
    moves = np.abs(np.diff(values[values == values]))
    moves = moves[moves > 0]
    for digit in (10.0**power for power in range(3, -7, -1) if len(moves)):
        counts = np.rint(moves / digit)
        if counts.all() and np.abs(moves / digit - counts).max() < 1e-3:
            return digit
    return 0.0


def advances(register: Verdicts) -> tuple[Floats, Floats]:
    """Return the times of a register's trusted readings, and the energy from each to the next."""
    is_trusted = (register.is_measured | register.has_reason("catch_up")) & ~register.is_edited
    is_trusted[:1] = True
    places = np.flatnonzero(is_trusted & (register.raw == register.raw))
    moved = np.diff(register.raw[places])
    if register.quantity == "advances":  # across a new offset, what was counted is not the move
        counted = np.diff(np.nancumsum(register.value)[places])
        moved[~np.isclose(moved, counted, rtol=1e-4)] = np.nan
    else:
        moved[moved < 0] = np.nan
    return register.times[places], moved


def stretches(intervals: Verdicts, register: Verdicts) -> list[Stretch]:
    (times, moved), starts = advances(register), intervals.starts
    edges = starts.searchsorted(times - intervals.step / 4)
    is_whole = np.abs(np.diff(edges) * intervals.step - np.diff(times)) < intervals.step / 4
    is_whole &= np.abs(np.r_[starts, np.inf][edges[:-1]] - times[:-1]) < intervals.step / 4
    is_whole &= (moved == moved) & (np.diff(edges) > 0)
    factor = register.kilo / intervals.kilo / intervals.hours
    if math.isnan(factor):  # with no units, they differ by a power of a thousand
        sums = np.diff(np.r_[0, np.nancumsum(intervals.value)][edges])[is_whole]
        ratio = np.abs(sums).sum() * intervals.hours / (np.abs(moved[is_whole]).sum() or math.inf)
        factor = 1000.0 ** round(math.log(ratio or 1, 1000)) / intervals.hours
    digit, own_digit = factor * resolution(register.raw), resolution(intervals.raw)
    return [
        Stretch(
            slice(first, stop),
            float(times[at]),
            float(times[at + 1]),
            float(moved[at] * factor),
            1.01 * digit + own_digit * math.sqrt(stop - first),
        )
        for at in np.flatnonzero(is_whole).tolist()
        for first, stop in [edges[at : at + 2].tolist()]
    ]


def is_its_register(intervals: Verdicts, register: Verdicts) -> bool:
    """Say whether the numbers show that they count the same."""
    moving = [each for each in stretches(intervals, register) if each.advance > 4 * each.slack]
    sums = ((each, intervals.raw[each.places].sum()) for each in moving)
    matching = [each.allows(total) for each, total in sums if total == total]
    return len(matching) >= 3 and bool(np.mean(matching) >= MATCHING_SHARE)


def _joined(found: list[Stretch], intervals: Verdicts) -> Iterator[Stretch]:
    """Join neighbours within a day if both are good, or neither and rounding would show."""
    last, was_open = None, False
    for each in found:
        is_open = not intervals.is_good[each.places].all()
        is_same_day = last and last.start // DAY == (each.end - 1) // DAY
        is_sharp = is_open and last and abs(last.advance) > SHARP * last.slack
        if last and last.end == each.start and is_open == was_open and is_same_day and not is_sharp:
            last = last.then(each)
            continue
        if last:
            yield last
        last, was_open = each, is_open
    if last:
        yield last


def reconcile(row: Asset, intervals: Verdicts, register: Verdicts, found: Findings) -> None:
    own = [s for s in stretches(intervals, register) if row.start <= s.start and s.end <= row.end]
    is_failed, is_open = np.zeros(len(intervals.times), bool), intervals.is_open
    for stretch in _joined(own, intervals):
        places = np.arange(stretch.places.start, stretch.places.stop)
        if not _restore(intervals, stretch, places, found):
            is_failed[places] = not (
                _fill(intervals, stretch, places, places[is_open[places]], found)
                if is_open[places].any()
                else stretch.allows(intervals.value[places].sum())
            )
    for place in np.flatnonzero(is_failed & intervals.is_measured & ~intervals.is_edited).tolist():
        found.add(intervals.name, place, Finding("suspect", "sum_check"))
    for first, stop in runs(is_failed):
        start, end = intervals.starts[first], intervals.starts[stop - 1] + intervals.step
        counted = sum(each.advance for each in own if start <= each.start < end)
        total = np.nansum(intervals.value[first:stop])
        message = f'It adds up to {total:.6g}, where "{register.name}" counted {counted:.6g}'
        found.tell(intervals.name, "sum_check", start, end, message)


def _restore(intervals: Verdicts, stretch: Stretch, places: Ints, found: Findings) -> bool:
    """Restore what was doubted, if the register counted it and would have shown it to be wrong."""
    doubted = places[intervals.is_restorable[places]]
    received = np.where(
        intervals.is_restorable[places], intervals.raw[places], intervals.value[places]
    )
    if not len(doubted) or (intervals.is_open & ~intervals.is_restorable)[places].any():
        return False
    total, instead = received.sum(), (intervals.expected - intervals.raw)[doubted].sum()
    if not stretch.allows(total) or abs(instead) < 2 * max(
        abs(total - stretch.advance), stretch.slack
    ):
        return False
    for place in doubted.tolist():
        found.add(intervals.name, place, Finding("good", None, "register"))
    found.explain(intervals.name, intervals.times[doubted[0]], intervals.times[doubted[-1]])
    return True


def _fill(intervals: Verdicts, stretch: Stretch, places: Ints, gaps: Ints, found: Findings) -> bool:
    """Give the estimates the energy that the others lack. Say whether that is believable."""
    values, lately = intervals.value, slice(intervals.learnt_before(gaps[0]).start, places[-1] + 1)
    measured = values[lately][intervals.is_measured[lately]]
    rest = stretch.advance - np.nansum(values[places]) + np.nansum(values[gaps])
    if measured.min(initial=0.0) >= 0 > rest:
        if not stretch.allows(stretch.advance - rest):
            return False
        rest = 0.0
    if abs(rest) > BEYOND_PEAKS * len(gaps) * np.abs(measured).max(initial=0.0) + stretch.slack:
        return False
    shape = np.where(np.isnan(values[gaps]), _usual_day(intervals, gaps), values[gaps])
    weights = np.abs(shape) if shape.any() else np.ones(len(gaps))
    filled = shape + (rest - shape.sum()) * weights / weights.sum()
    spread = np.where(np.isnan(intervals.spread[gaps]), np.abs(filled) / 2, intervals.spread[gaps])
    reach = np.minimum(Z_90 * spread, abs(rest) * (len(gaps) > 1)) + stretch.slack
    for place, value, half in zip(gaps.tolist(), filled.tolist(), reach.tolist(), strict=True):
        value = value if abs(value) > 1e-9 * weights.max() else 0.0
        found.add(intervals.name, place, Finding.estimate(intervals, value, half, "register"))
    return True


def _usual_day(intervals: Verdicts, places: Ints) -> Floats:
    """Return the mean at each place's time of day, of what was lately measured."""
    per_day, past = max(DAY // intervals.step, 1), intervals.learnt_before(places[0])
    before = past.start + np.flatnonzero(intervals.is_measured[past])
    hours, own = (
        (intervals.times[at] // intervals.step % per_day).astype(int) for at in (before, places)
    )
    sums = np.bincount(hours, intervals.value[before], per_day)
    usual: Floats = (sums / np.bincount(hours, minlength=per_day).clip(1))[own]
    return usual
