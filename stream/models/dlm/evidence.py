"""Evidence: the common logarithm of a Bayes factor, for a fault against a real event.

The paper's monitor weighs its model against a wider one. Here the same two steps weigh two
accounts of the same readings: a factor for each reading, and their cumulative product.
"""

import math

from stream.models.jit import kernel

SUSPECT, DECISIVE = 0.5, 2.0  # Jeffreys' "substantial" and "decisive": about 3 to 1, and 100 to 1
QUESTIONED = 1.5  # the most, wherever a real event could look exactly like the fault
CERTAIN = math.inf  # no test was needed
OVERWHELMING = 99.0  # more is not told apart
FAR_TAIL = 5.0  # the Pareto exponent of real events' sizes, beyond any that has been seen


def of_size(size: float, usual: float, decisive: float) -> float:
    """Return the evidence of a departure's size.

    A fault may have any order of size. Real events have a Pareto tail, which is fitted through
    the size that is just unusual for the series and the one that its maximum all but rules out.

    >>> [round(of_size(size, usual=4, decisive=16), 2) for size in (4, 8, 16, 160)]
    [0.5, 1.25, 2.0, 7.0]
    """
    if not (size > 0 and usual > 0):
        return -OVERWHELMING
    decisive = max(decisive, usual * 10 ** ((DECISIVE - SUSPECT) / FAR_TAIL))
    if size >= decisive:
        return min(DECISIVE + FAR_TAIL * math.log10(size / decisive), OVERWHELMING)
    return SUSPECT + (DECISIVE - SUSPECT) * math.log(size / usual) / math.log(decisive / usual)


def of_fit(jump: float, miss: float) -> float:
    """Return the evidence of a jump landing within `miss` of where a fault would put it.

    A real jump of that order lands anywhere in a span about as wide as itself.

    >>> round(of_fit(jump=400, miss=1), 2)
    2.0
    """
    return math.log10(max(abs(jump), 1e-300) / (4 * max(abs(miss), 1e-300)))


@kernel
def accumulate(evidence: float, others: float, memory: float) -> float:
    """Return the evidence of one reading with the `others` of its run: the cumulative factor.

    `memory` is 1. At 0 the one reading decides alone, which the figures use as an ablation.
    """
    return min(evidence + memory * others, max(OVERWHELMING, evidence))
