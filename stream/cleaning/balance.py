"""The energy that went into the cleaner for a series, and the energy that came out."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from stream.cleaning.history.history import History
from stream.cleaning.limits import LARGEST
from stream.cleaning.publisher import Publisher, finite
from stream.cleaning.signals.kinds import Description
from stream.messages import Point
from stream.timestamps import HOUR, to_datetime


@dataclass
class _Sums:
    """Values added up in each way, since the series' kind is only known at its end."""

    plain: float = 0.0
    by_time: float = 0.0
    rise: float = 0.0
    last: float | None = None

    def add(self, value: float | None, hours: float) -> None:
        if value is not None and abs(value) <= LARGEST:
            self.plain += value
            self.by_time += value * hours
            if self.last is not None:  # after a reset it counts from zero
                self.rise += value if value < self.last / 2 else value - self.last
            self.last = value


@dataclass
class Balance:
    """Takes a series' winning points in order of time."""

    _raw: _Sums = field(default_factory=_Sums)
    _clean: _Sums = field(default_factory=_Sums)
    _last: Point | None = None
    _hours: float = 0.0

    def add(self, points: Iterable[Point]) -> None:
        """A point stands until the next one. Before a hole it stands as long as the one before."""
        last, add_raw, add_clean = self._last, self._raw.add, self._clean.add
        for point in points:
            if last is not None:
                if last.value is not None or not self._hours:
                    self._hours = (point.ts - last.ts).total_seconds() / HOUR
                add_raw(last.raw, self._hours)
                add_clean(last.value, self._hours)
            last = point
        self._last = last

    def energies(self, series: Description) -> tuple[float, float] | None:
        """Return the energy in and out, once all the points are added. A level has none."""
        if (last := self._last) is not None:
            self._raw.add(last.raw, self._hours)
            self._clean.add(last.value, self._hours)
            self._last = None
        raw, clean = self._raw, self._clean
        if series.counted is not None:
            return series.counted, clean.plain
        return {
            "power": (raw.by_time, clean.by_time),
            "energy": (raw.plain, clean.plain),
            "register": (raw.rise, clean.rise),
        }.get(series.kind)

    def sentence(self, series: Description) -> str:
        if (energies := self.energies(series)) is None:
            return f"{series}."
        unit = series.unit or ""
        if series.kind == "power":
            unit = f"{unit}h" if unit else "unit-hours"
        amounts = (f"{float(f'{energy:.6g}'):,.10g}" for energy in energies)
        return "{}. Energy in {}, out {} {}".format(series, *amounts, unit).rstrip() + "."


def recent_sentence(publish: Publisher, history: History, series: Description, slots: int) -> str:
    """Describe a live series, with the energy of its latest slots."""
    balance, first = Balance(), history.head - slots + 1
    for slot, raw in enumerate(history.received(first, history.head + 1).tolist(), first):
        value = history.value(slot) if publish.is_replaceable(slot) else raw
        if math.isfinite(value) or math.isfinite(raw):
            ts = to_datetime(history.time(slot))
            balance.add([Point("", ts, finite(value), finite(raw), "good", None, None, 0, 0, 0)])
    # All that a declared register counted is in its advances.
    counted = (
        None if series.counted is None else float(np.nansum(history.span(first, history.head + 1)))
    )
    return balance.sentence(series._replace(counted=counted))
