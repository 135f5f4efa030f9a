"""A clock that is whole hours off: each day has its usual shape, but early or late."""

import math

import numpy as np

from stream.models.arrays import Floats
from stream.models.dlm.evidence import DECISIVE, SUSPECT
from stream.models.jit import kernel

DAYS_IN_A_ROW = 2  # on a holiday everyone gets up late, but not on the next day too
COMPARED_DAYS = 14
BETTER_FIT = 1.8  # how much better the shift must fit, on each of those days
INDEPENDENT_PARTS = 4  # of a day, whose errors each count as one observation
QUIET_DAYS = 7  # after a warning, by when the new hours have been learnt


@kernel
def _misses(day: Floats, past: Floats) -> Floats:
    """Return how far `day` is from the most alike of `past`, when that is each hour later."""
    cells, misses = len(day), np.full(24, np.inf)
    for hours in range(24):
        lag = hours * cells // 24
        for other in past:
            own, theirs, products, own_squares, squares = 0.0, 0.0, 0.0, 0.0, 0.0
            for cell in range(cells):
                x, y = day[cell] - day[0], other[cell - lag] - other[0]
                own, theirs, products = own + x, theirs + y, products + x * y
                own_squares, squares = own_squares + x * x, squares + y * y
            spread = (own_squares - own * own / cells) * (squares - theirs * theirs / cells)
            likeness = (products - own * theirs / cells) / np.sqrt(spread)
            if 1 - likeness < misses[hours] ** 2:
                misses[hours] = np.sqrt(max(1 - likeness, 1e-6))
    return misses


def find(days: Floats) -> tuple[int, float] | None:
    """Return how many hours late the last days are, and the evidence, if that is decisive."""
    past = days[-DAYS_IN_A_ROW - 1 - COMPARED_DAYS : -DAYS_IN_A_ROW - 1]
    shifts, evidence = set(), 0.0
    for day in days[: -DAYS_IN_A_ROW - 1 : -1]:
        misses = _misses(day, past)
        best = int(misses.argmin())
        if not BETTER_FIT * misses[best] < misses[0] < np.inf:
            return None
        shifts.add(best)
        evidence += INDEPENDENT_PARTS * math.log10(misses[0] / misses[best])
    if len(shifts) > 1 or evidence < DECISIVE + SUSPECT:
        return None
    return (shifts.pop() + 12) % 24 - 12, evidence


def wording(hours: int, has_timezone: bool) -> str:
    late = f"{abs(hours)} hour{'s' * (abs(hours) > 1)} {'later' if hours > 0 else 'earlier'}"
    hint = "" if has_timezone or abs(hours) > 1 else ", or set `timezone` if the clocks changed"
    return f"Its daily shape has come {late} than was expected. Check the meter's clock{hint}"
