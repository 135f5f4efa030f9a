"""Straight lines between known points."""

from stream.models.arrays import Floats
from stream.models.jit import kernel


@kernel
def interpolated(x: float, xs: Floats, ys: Floats) -> float:
    """Return what `np.interp` does, to the last bit. numba takes seconds to compile that."""
    below, above = 0, len(xs) - 1
    if not xs[below] < x < xs[above]:
        return float(ys[above if x >= xs[above] else below])
    while above - below > 1:
        middle = (below + above) // 2
        below, above = (middle, above) if xs[middle] <= x else (below, middle)
    return float((ys[above] - ys[below]) / (xs[above] - xs[below]) * (x - xs[below]) + ys[below])
