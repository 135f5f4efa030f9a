"""What single precision loses of a reading, so that it can be published again digit for digit."""

import math

import numpy as np

from stream.models.jit import kernel

BITS = 54  # a double's digits, and one more in case rounding carried into the next power of two


@kernel
def remainder(value: float) -> int:
    """Return the part of `value` that a float32 drops, as a number that fits an int32."""
    single = np.float64(np.float32(value))
    if not 1e-37 < abs(single) < 1e38:
        return 0
    return int(math.ldexp(value - single, BITS - math.frexp(single)[1]))


def with_remainder(single: float, rest: int) -> float:
    """Undo the split.

    >>> with_remainder(float(np.float32(41807.2213456789)), remainder(41807.2213456789))
    41807.2213456789
    """
    return single + math.ldexp(rest, math.frexp(single)[1] - BITS)
