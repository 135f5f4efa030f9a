"""The energy that went into the cleaner for a series, and the energy that came out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from stream.cleaning.history.history import History
from stream.cleaning.limits import LARGEST
from stream.cleaning.plain_points import NO_ROWS, TIME, VALUE
from stream.cleaning.publisher import Publisher
from stream.cleaning.signals.kinds import Description
from stream.messages import Point
from stream.models.arrays import Floats
from stream.timestamps import HOUR


@dataclass
class _Sums:
    """Values added up in each way, since the series' kind is only known at its end."""

    plain: float = 0.0
    by_time: float = 0.0
    rise: float = 0.0
    last: float | None = None

    def add(self, values: Floats, hours: Floats) -> None:
        is_known = np.abs(values) <= LARGEST
        if len(values := values[is_known]):
            self.plain += float(values.sum())
            self.by_time += float((values * hours[is_known]).sum())
            before = np.concatenate((values[:1] if self.last is None else [self.last], values[:-1]))
            is_reset = values < before / 2  # after which it counts from zero
            is_reset[0] &= self.last is not None
            self.rise += float((values - before * ~is_reset).sum())
            self.last = float(values[-1])


@dataclass
class Balance:
    """Takes a series' winning points in order of time."""

    _raw: _Sums = field(default_factory=_Sums)
    _clean: _Sums = field(default_factory=_Sums)
    _last: Floats = field(default_factory=lambda: np.empty((0, 3)))  # its time, raw and value
    _hours: float = 0.0

    def add(self, points: Sequence[Point], plain: Floats = NO_ROWS) -> None:
        rows = np.array([(p.ts.timestamp(), p.raw, p.value) for p in points], float).reshape(-1, 3)
        rows = np.concatenate((rows, plain[:, [TIME, VALUE, VALUE]]))
        self.add_rows(rows[rows[:, 0].argsort(kind="stable")])

    def add_rows(self, rows: Floats) -> None:
        """A point stands until the next one. Before a hole it stands as long as the one before."""
        rows = np.concatenate((self._last, rows))
        (_, raws, values), self._last = rows[:-1].T, rows[-1:]
        if len(values):
            hours = np.concatenate(([self._hours], np.diff(rows[:, 0]) / HOUR))
            hours[0] = hours[0] or hours[1]
            hours = hours[np.maximum.accumulate(np.arange(1, len(hours)) * (values == values))]
            self._raw.add(raws, hours)
            self._clean.add(values, hours)
            self._hours = float(hours[-1])

    def energies(self, series: Description) -> tuple[float, float] | None:
        """Return the energy in and out, once all the points are added. A level has none."""
        (_, raws, values), self._last = self._last.T, self._last[:0]
        self._raw.add(raws, hours := np.full(len(raws), self._hours))
        self._clean.add(values, hours)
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
    balance, first, rows = Balance(), history.head - slots + 1, []
    for slot, raw in enumerate(history.received(first, history.head + 1).tolist(), first):
        value = history.value(slot) if publish.is_replaceable(slot) else raw
        if math.isfinite(value) or math.isfinite(raw):
            rows.append((history.time(slot), raw, value))
    balance.add_rows(np.array(rows, float).reshape(-1, 3))
    # All that a declared register counted is in its advances.
    counted = (
        None if series.counted is None else float(np.nansum(history.span(first, history.head + 1)))
    )
    return balance.sentence(series._replace(counted=counted))
