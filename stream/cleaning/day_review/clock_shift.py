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
def _standard(day: Floats) -> Floats:
    """Return it with a mean of 0 and a length of 1, or NaN if it is flat or unknown."""
    total, squares, shape = 0.0, 0.0, np.empty(len(day))
    for value in day:
        total += value - day[0]
    for cell in range(len(day)):
        shape[cell] = day[cell] - day[0] - total / len(day)
        squares += shape[cell] ** 2
    for cell in range(len(day)):
        shape[cell] *= 1 / np.sqrt(squares)
    return shape


@kernel
def _misses(day: Floats, past: Floats) -> Floats:
    """Return how far `day` is from the most alike of `past`, when that is each hour later."""
    cells, likeness = len(day), np.full(24, -np.inf)
    own, earlier, products = _standard(day), np.empty((cells, 24)), np.empty(24)
    for cell in range(cells):
        for hours in range(24):
            earlier[cell, hours] = own[cell + hours * cells // 24 - cells]
    for other in past:
        theirs, products[:] = _standard(other), 0.0
        for cell in range(cells):
            for hours in range(24):  # innermost, so that the compiler can vectorise it
                products[hours] += earlier[cell, hours] * theirs[cell]
        for hours in range(24):
            likeness[hours] = (
                products[hours] if products[hours] > likeness[hours] else likeness[hours]
            )
    for hours in range(24):
        likeness[hours] = np.sqrt(max(1 - likeness[hours], 1e-6))
    return likeness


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
