"""Try a fleet's offers on copies of it."""

from copy import deepcopy

import numpy as np

from stream.lab.simulators.fleet import Fleet
from stream.models.trcn.power_limits import HOLD_TICKS

TOLERANCE = 0.05  # of the true range


def _held(fleet: Fleet, kw: float) -> tuple[float, float, float]:
    """Return the mean power under this reference, and the first and the last state of charge."""
    rows = deepcopy(fleet).run(np.full(HOLD_TICKS, kw))
    return float(rows[:, -2].mean()), float(rows[0, -1]), float(rows[-1, -1])


def true_range(fleet: Fleet, soc_low: float, soc_high: float) -> tuple[float, float]:
    """Return the least and the most mean power. Beyond a limit, the fleet may go no further."""
    (least, now, lowest), (most, _, highest) = _held(fleet, -1e9), _held(fleet, 1e9)
    floor, ceiling = min(soc_low, now), max(soc_high, now)
    if floor <= lowest and highest <= ceiling:
        return least, most
    between = [_held(fleet, kw) for kw in np.linspace(least, most, 5)[1:-1]]
    powers, _, ends = np.sort([(least, now, lowest), *between, (most, now, highest)], axis=0).T
    return float(np.interp(floor, ends, powers)), float(np.interp(ceiling, ends, powers))


def try_offers(
    fleet: Fleet, min_kw: float, max_kw: float, soc_low: float, soc_high: float
) -> tuple[bool, bool, float]:
    """Say whether each offer is delivered as a constant reference, within the limits of charge.

    Also return the share of the true range that the two cover.
    """
    least, most = true_range(fleet, soc_low, soc_high)
    slack = TOLERANCE * (most - least)
    low, high = (
        abs(_held(fleet, kw)[0] - kw) <= slack and least - slack <= kw <= most + slack
        for kw in (min_kw, max_kw)
    )
    return low, high, max(min(max_kw, most) - max(min_kw, least), 0) / max(most - least, 1e-9)
