"""The smoothing cubic spline on an even grid (the DLM paper's equation 3.3)."""

import numpy as np

from stream.models.arrays import Floats
from stream.models.jit import kernel


@kernel
def smoothing_spline(values: Floats, stiffness: float) -> Floats:
    """Return the curve that minimises squared misses + stiffness * squared second differences.

    NaNs are left out of the first sum, so the curve bridges them. It needs two known values.
    The normal equations have five diagonals, and are solved in linear time.

    >>> smoothing_spline(np.array([1, 4, np.nan, 16, 25]), stiffness=1e-9).round(3).tolist()
    [1.0, 4.0, 9.0, 16.0, 25.0]
    """
    n = len(values)
    bands = np.zeros((4, n + 2))
    main, first, second, curve = bands[0], bands[1], bands[2], bands[3]
    for i in range(n):
        if not np.isnan(values[i]):
            main[i] += 1
            curve[i] = values[i]
        if i < n - 2:
            main[i] += stiffness
            main[i + 1] += 4 * stiffness
            main[i + 2] += stiffness
            first[i] -= 2 * stiffness
            first[i + 1] -= 2 * stiffness
            second[i] = stiffness
    for i in range(n):
        near, far = first[i] / main[i], second[i] / main[i]
        main[i + 1] -= near * first[i]
        first[i + 1] -= near * second[i]
        main[i + 2] -= far * second[i]
        curve[i + 1] -= near * curve[i]
        curve[i + 2] -= far * curve[i]
    for i in range(n - 1, -1, -1):
        curve[i] = (curve[i] - first[i] * curve[i + 1] - second[i] * curve[i + 2]) / main[i]
    return bands[3, :n]
