"""Find readings that copy an earlier stretch of their series, digit for digit."""

import numpy as np

from stream.models.arrays import Bools, Floats, Ints
from stream.models.jit import kernel

# How unlikely a copy must be by chance, as a natural logarithm. Trying every lag at every place
# uses up about 16 of it.
EVIDENCE = 30.0
FINEST_PERCENT = 1


@kernel
def _longest_copy(values: Floats, place: int, resolution: float, per_day: int) -> tuple[int, int]:
    """Return the span around `place` with the most evidence of being a copy, if it has enough."""
    best, found = EVIDENCE, (0, 0)
    for lag in range(2, place - 1):
        # A copy of the same hours is as good a fill as any, and many publishers fill so.
        if per_day and (lag + per_day // 24) % per_day <= per_day // 12 < lag:
            continue
        if values[place - lag] != values[place] or values[place - lag - 1] != values[place - 1]:
            continue
        start, stop = place, place
        while start > lag and values[start - 1] == values[start - 1 - lag]:
            start -= 1
        while stop < len(values) and values[stop] == values[stop - lag]:
            stop += 1
        # A step is evidence only as far as it could not be guessed, and only the first time round.
        evidence = 0.0
        for i in range(start + 2, min(stop, start + lag + 2)):
            step, before = values[i] - values[i - 1], values[i - 1] - values[i - 2]
            evidence += np.log(1 + min(abs(step), abs(step - before)) / resolution)
        if evidence > best:
            best, found = evidence, (start, stop)
    return found


def copied(values: Floats, places: Ints, per_day: int = 0) -> Bools:
    """Return which values belong to a copy that covers one of `places`, but not of whole days."""
    found, steps = np.zeros(len(values), bool), np.abs(np.diff(values))
    moves = steps[steps > 0]  # one reading with more digits must not make the rest look exact
    resolution = float(np.percentile(moves, FINEST_PERCENT)) if len(moves) else np.inf
    for place in places.tolist():
        if not found[place] and steps[place - 1] > 0:
            start, stop = _longest_copy(values, place, resolution, per_day)
            found[start:stop] = True
    return found


@kernel
def _copied_day(values: Floats, stop: int, count: int) -> int:
    for days in range(1, stop // count):
        same = moves = 0
        for i in range(stop - count + 1, stop):
            is_same = values[i] == values[i - days * count]
            same, moves = same + is_same, moves + (is_same and values[i] != values[i - 1])
            if i - (stop - count) - same > 0.1 * count:
                break
        if same >= 0.9 * (count - 1) and moves > count / 2:
            return days
    return 0


def sent_again(values: Floats, count: int) -> int:
    """Return how many days ago the series sent what its last `count` values repeat, or else 0.

    A timetable repeats itself on most days, and a series at rest does so by chance.
    """
    if not (days := _copied_day(values, len(values), count)):
        return 0
    stops = range(len(values) - count, count + int(np.argmax(values == values)), -count)
    is_its_way = sum(_copied_day(values, stop, count) > 0 for stop in stops) > len(stops) / 2
    today = values[-count:]
    return 0 if is_its_way or len(np.unique(today[today == today])) < min(count / 2, 24) else days
