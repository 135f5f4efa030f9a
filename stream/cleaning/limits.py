"""The values that a series can take at all."""

from stream.settings import SeriesSettings

LARGEST = 1e15  # no meter reads more, in any unit
# What loggers and full registers write in place of a value, also with their decimal point moved.
# Each could be a real reading too.
_NINES = (999, 999.9, 9999, 9999.9, 99_999, 999_999, 9_999_999)
_FULL = tuple(2**bits - less for bits in (15, 16, 31, 32) for less in (0, 1))
_MOVED = tuple(code / 10**places for code in _FULL for places in (1, 2, 3) if code > 2**16)
CODES = frozenset(
    sign * float(code) for sign in (1, -1) for code in (*_NINES, *_FULL, *_MOVED, 3276.7, 6553.5)
)


def limits(settings: SeriesSettings) -> tuple[float, float]:
    return (
        -LARGEST if settings.min is None else settings.min,
        LARGEST if settings.max is None else settings.max,
    )
