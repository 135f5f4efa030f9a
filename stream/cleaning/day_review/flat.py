"""Most of a day, from any hour, with none of the shape that the series always has."""

import numpy as np

from stream.models.arrays import Bools, Floats
from stream.models.dlm.evidence import QUESTIONED, of_size
from stream.models.jit import kernel

WINDOW_SHARE = 0.75  # of a day: a night alone may well be flat
FLATTER = 2.5  # times flatter than those hours are on all but a tenth of the days
EDGE_DEVIATIONS = 4.0  # a cell further than this from the flat level is not part of it
WHITE = 1.0  # mean squared change over variance: 2 for noise alone, and far less for a calm day
BASE_SWINGS = 0.15  # this near the bottom of its daily swing, a building is on its base load
BASE_SHARE = 0.3  # of the time. One that is there so often may be there all day, when closed.
WORDING = "It was flat"


@kernel
def _flatness(days: Floats, learnt: Bools) -> Floats:
    """Return how many times flatter than usual the window is that ends in each of today's cells."""
    count, cells = days.shape
    flat, width = days.ravel(), int(WINDOW_SHARE * cells)
    depths, ratios = np.full((count, cells), np.inf), np.zeros(cells)
    for day in range(count - 1, 0, -1):
        if day < count - 1 and not learnt[day]:
            continue
        for cell in range(cells):
            stop, total, squares = day * cells + cell + 1, 0.0, 0.0
            for i in range(stop - width, stop):
                total += flat[i] - flat[stop - 1]
                squares += (flat[i] - flat[stop - 1]) ** 2
            depth = np.sqrt(max(squares / width - (total / width) ** 2, 0.0))
            depths[day, cell] = np.inf if np.isnan(depth) else depth
        if day == count - 3:  # nearly every day ends here: it is as deep as one before it
            deep = 0
            for cell in range(cells):
                deep += FLATTER * depths[-1, cell] > 1.5 * depths[day, cell]
            if deep == cells:
                return ratios
    for cell in range(cells):
        known, shallowest, second = 0, np.inf, np.inf
        for day in range(count - 2):
            depth = depths[day, cell]
            known += depth < np.inf
            shallowest, second = min(shallowest, depth), min(second, max(shallowest, depth))
        if known >= 3:
            ratios[cell] = (second if known >= 10 else shallowest) / (depths[-1, cell] + 1e-300)
    return ratios


def is_on_base_load(values: Floats, past: Floats) -> bool:
    """Say whether `values` are what a series draws when nobody is there."""
    ordered = np.sort(past, axis=None)
    low, high = ordered[len(ordered) // 20], ordered[-len(ordered) // 20]
    top = low + BASE_SWINGS * (high - low)
    is_low = values.min() > low / 4 and np.mean(values <= top) > WINDOW_SHARE
    return bool(is_low and np.mean(ordered <= top) > BASE_SHARE)


def find(days: Floats, learnt: Bools) -> tuple[Bools, float] | None:
    """Return which cells of the last two days are flat, and the evidence, if any are."""
    ratios, cells = _flatness(days, learnt), days.shape[1]
    if not ratios.max() > FLATTER:
        return None
    both, stop = days[-2:].ravel(), cells + int(ratios.argmax()) + 1
    window = slice(stop - int(WINDOW_SHARE * cells), stop)
    apart = np.abs(both - np.median(both[window]))
    is_level = apart <= EDGE_DEVIATIONS * 1.5 * np.median(apart[window])
    run = np.cumsum(~is_level)
    flat = is_level & (run == np.bincount(run[window]).argmax())
    if np.count_nonzero(flat[cells:]) < 2 or np.count_nonzero(flat) < cells / 2:
        return None
    # Zeros are a night, or else for the `dropout` check.
    is_noise = np.mean(np.diff(both[flat]) ** 2) >= WHITE * np.var(both[flat])
    if not (is_noise and both[flat].any()) or is_on_base_load(both[flat], days[learnt]):
        return None
    return flat, min(of_size(float(ratios.max()), FLATTER, FLATTER**2), QUESTIONED)
