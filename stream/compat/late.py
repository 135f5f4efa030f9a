"""A new value for a past slot of a `Track`, judged by its neighbours. A cleaner replays instead."""

import numpy as np

from stream.cleaning.checks.registry import reason_of
from stream.cleaning.limits import LARGEST
from stream.cleaning.path import weigh_beside
from stream.cleaning.publisher import Band
from stream.cleaning.series_state import SeriesState
from stream.compat.cleaner import register_of
from stream.output import Output


def _same(one: float | None, other: float | None) -> bool:
    return one == other or (one != one and other != other)


def is_known(track: SeriesState, slot: int, value: float | None) -> bool:
    """Say whether `value` is what was already received for a slot."""
    history = track.history
    if value is None:
        return True
    if register := register_of(track):
        return _same(register.reading(slot), value)
    if history.is_measured(slot):
        return abs(value) <= LARGEST and np.float32(value) == history.value(slot)
    return slot in history.rejected and _same(history.rejected[slot][0], value)


def expectation(track: SeriesState, slot: int, value: float) -> tuple[Band, str | None]:
    """Return what was expected near a past slot, and the fault in `value` if it has one."""
    band, finding = weigh_beside(track, slot, value)
    return band, finding and reason_of(finding)


def take_late(track: SeriesState, slot: int, value: float, out: Output) -> str | None:
    """Publish a new value for a past slot. Return the cause if it is refused instead."""
    if (register := register_of(track)) is None:
        return _revise(track, slot, value, out)
    # One reading of a register ends one step's advance, and starts the next one's.
    previous = register.reading(slot)
    register.note(slot, value)
    moves = [(s, register.moved(s, s + 1)) for s in (slot, slot + 1) if s <= track.history.head]
    known = [(s, moved) for s, moved in moves if moved is not None]
    if not abs(value) <= LARGEST or any(expectation(track, *move)[1] for move in known):
        register.note(slot, previous)
        return "it is late, and does not fit the register's other readings"
    for move in known:
        _revise(track, *move, out)
    return None


def _revise(track: SeriesState, slot: int, value: float, out: Output) -> str | None:
    history, (band, reason) = track.history, expectation(track, slot, value)
    if reason is None:
        out.corrections += history.is_measured(slot)
        track.publish.measured(slot, value, band, out)
    elif history.reading(slot) is not None:
        return f"it conflicts with the earlier reading for its time, and looks faulty ({reason})"
    else:
        history.rejected[slot] = value, reason
        if track.publish.is_replaceable(slot):
            track.publish.estimate(slot, band, "estimated", "spline", out)
        else:
            track.publish.suspect(slot, band, out)
    return None
