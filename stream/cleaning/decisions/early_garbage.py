"""Garbage among a series' first readings, which only those after them can show up."""

import numpy as np

from stream.cleaning.checks.out_of_range import BEYOND_STANDBY
from stream.cleaning.checks.spike import FIRST_EVENT_SHARE
from stream.cleaning.checks.weighing.contract import UNJUDGED_READINGS, Finding
from stream.cleaning.limits import CODES
from stream.models.arrays import Floats
from stream.models.dlm.evidence import CERTAIN, DECISIVE, of_size

# The most that real readings can be, over the series' typical size. A device on standby may start.
CODE_SIZES, BRIEF_SIZES = 5.0, 300.0
BRIEF_READINGS = 2
CLEAR_EDGE = 30.0  # garbage is this many times its neighbours; a sunrise is gradual
BEYOND_JUMPS = 4.0  # times the largest jump of the series' first day


def _by_size(values: Floats) -> dict[int, Finding]:
    sizes = np.abs(values)
    found: dict[int, Finding] = {}
    if np.count_nonzero(sizes > 0) < UNJUDGED_READINGS:
        return {}
    typical = float(np.median(sizes[sizes > 0]))
    large = np.r_[False, sizes > CLEAR_EDGE * typical, False]
    for start, stop in np.flatnonzero(np.diff(large)).reshape(-1, 2).tolist():
        around = np.nan_to_num(np.r_[sizes[max(start - 1, 0) : start], sizes[stop : stop + 1]])
        size = float(sizes[start:stop].min())
        if stop < len(values) and size > CLEAR_EDGE * around.max():
            most = typical * (BRIEF_SIZES if stop - start <= BRIEF_READINGS else BEYOND_STANDBY)
            evidence = of_size(size, CLEAR_EDGE * typical, most)
            evidence = CERTAIN if size > BEYOND_STANDBY * typical else evidence
            found |= dict.fromkeys(range(start, stop), Finding("range", evidence))
    for place in np.flatnonzero(sizes > CODE_SIZES * typical).tolist():
        if any(np.float32(code) == values[place] for code in CODES):
            found[place] = Finding("sentinel", of_size(sizes[place], typical, CODE_SIZES * typical))
    return found


def _by_jump(values: Floats, smallest: float) -> dict[int, Finding]:
    """Weigh the readings that came before the model knew its noise."""
    moves, found = np.diff(values), {}
    usual = float(np.nanmax(np.abs(np.r_[moves[2 * UNJUDGED_READINGS :], 0.0])))
    for place in range(min(2 * UNJUDGED_READINGS, len(moves))):
        into, back = moves[place - 1] if place else -moves[0], moves[place]
        if into * back < 0 and (place or abs(moves[1]) <= usual):
            first_event = max(FIRST_EVENT_SHARE * abs(values[place + 1]), smallest)
            size = float(min(abs(into), abs(back)))
            evidence = of_size(size, usual, max(BEYOND_JUMPS * usual, first_event))
            found[place] = Finding("spike" if values[place] else "dropout", evidence)
    return found


def find(values: Floats, smallest: float | None) -> dict[int, Finding]:
    """Return the decisive findings among a new series' readings, by their place.

    `smallest` is the least that counts as a spike, and None until a whole day has been seen.
    """
    found = _by_size(values)
    if smallest is not None:
        found = _by_jump(values, smallest) | found
    return {place: finding for place, finding in found.items() if finding.evidence >= DECISIVE}
