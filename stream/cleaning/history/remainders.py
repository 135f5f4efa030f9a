"""What single precision loses of a reading, so that it can be published again digit for digit."""

import math

import numpy as np

from stream.models.arrays import Floats, Words
from stream.models.jit import kernel

BITS = 54  # a double's digits, and one more in case rounding carried into the next power of two


@kernel
def _seven_digits(single: float) -> float:
    if not 1e-15 < abs(single) < 1e7:
        return single
    power = 1.0
    while abs(single) * power < 1e6:
        power *= 10
    return float(np.rint(single * power) / power)


@kernel
def remainder(value: float) -> int:
    """Return what a float32 drops of `value`, as an int32. It is 0 for up to seven digits."""
    single = np.float64(np.float32(value))
    if not 1e-37 < abs(single) < 1e38 or _seven_digits(single) == value:
        return 0
    return 2 * int(math.ldexp(value - single, BITS - math.frexp(single)[1])) + 1


@kernel
def remainders(values: Floats) -> Words:
    found = np.zeros(len(values), np.int32)
    for i in range(len(values)):
        found[i] = remainder(values[i])
    return found


def with_remainder(single: float, rest: int) -> float:
    """Undo the split.

    >>> [with_remainder(float(np.float32(x)), remainder(x)) for x in (41807.2213456789, 41.7)]
    [41807.2213456789, 41.7]
    """
    if not rest:
        return _seven_digits(single)
    return single + math.ldexp(rest // 2, math.frexp(single)[1] - BITS)
