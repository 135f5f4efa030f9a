"""What stands in for a reading until its gap can be filled.

The DLM is best for the first few slots. After them a forecaster made for hours and days takes over.
"""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from stream.cleaning.history.history import History
from stream.cleaning.publisher import Band, Publisher
from stream.cleaning.repair.fills import longest_silence
from stream.cleaning.signals.kinds import may_be_total
from stream.cleaning.timing.calendar import utc_offset
from stream.messages import Point
from stream.models.arrays import Records
from stream.models.dlm import kalman
from stream.models.dlm.evidence import DECISIVE
from stream.models.forecaster.forecast import forecast
from stream.models.rounding import rounded
from stream.timestamps import HOUR, MINUTE

DLM_SLOTS, DLM_SECONDS = 1, 4 * MINUTE  # whichever is longer
# How far one call looks ahead. It costs about the same for any span, but new temperatures help.
SPAN_SECONDS, SPAN_WITH_WEATHER_SECONDS, MOST_SLOTS = 4 * HOUR, HOUR, 512


class Outlook(Struct, array_like=True):
    """The forecasts for some slots of the gap since `start`."""

    start: int
    first: int
    bands: bytes  # float32: low, value and high for each slot

    def band(self, start: int, slot: int, magnitude: float) -> Band | None:
        if start != self.start or not 0 <= 12 * (slot - self.first) < len(self.bands):
            return None
        numbers = np.frombuffer(self.bands, np.float32, 3, 12 * (slot - self.first))
        low, value, high = (rounded(number, magnitude) for number in numbers.tolist())
        return low, value, high


class Outage(NamedTuple):
    start: int  # the first slot of the open gap
    since: int  # the first after its readings that were kept as suspect, which subscribers saw

    @classmethod
    def of(cls, publish: Publisher, start: int, heard: int) -> "Outage":
        """`heard` is the last slot that had a reading."""
        is_kept = heard >= start and not publish.is_replaceable(heard)
        return cls(start, heard + 1 if is_kept else start)


def is_far_ahead(history: History, model: Records, outage: Outage, slot: int) -> bool:
    """Say whether the forecaster knows better than the DLM what to expect in a slot."""
    near = max(DLM_SLOTS, history.grid.slots(DLM_SECONDS))
    if slot < outage.since or (outage.since == outage.start and slot - outage.start < near):
        return False
    return not (np.isnan(history.value(outage.start - 1)) or may_be_total(model[0]))


def look_ahead(history: History, outage: Outage, first: int) -> Outlook:
    """Forecast from the readings before an outage, for a span of slots from `first` on."""
    grid = history.grid
    seconds = SPAN_WITH_WEATHER_SECONDS if history.weather.head else SPAN_SECONDS
    start, stop = outage.since, first + min(grid.slots(seconds), MOST_SLOTS)
    values, weather, before = history.context(start, stop)
    kept = history.received(max(outage.start, start - before), start)
    tail = values[before - len(kept) : before]
    tail[:] = np.where(
        [history.rejected.evidence(s) < DECISIVE for s in range(start - len(kept), start)],
        kept,
        tail,
    )
    local_time = grid.time(start) + utc_offset(grid.time(start), history.timezone)
    bands = forecast(values[:before], weather, grid.step, local_time, stop - start)
    return Outlook(start, first, bands[:, first - start :].T.astype(np.float32).tobytes())


class SilenceForecasts:
    """Revision 0 for the slots after the head. Nothing here is part of a series' state."""

    __slots__ = ("_history", "_model", "_outlook", "_publish")

    def __init__(self, history: History, model: Records, publish: Publisher) -> None:
        self._history, self._model, self._publish = history, model, publish
        self._outlook: Outlook | None = None

    def points(self, outage: Outage, ahead: range) -> list[Point]:
        """Return the slots that lie `ahead` of the head."""
        head = self._history.head
        slots = range(
            head + ahead.start, head + min(ahead.stop, longest_silence(self._history) + 1)
        )
        near = [s for s in slots if not is_far_ahead(self._history, self._model, outage, s)]
        bands = self._by_dlm(outage.start, near) + [
            self._far(outage, slot) for slot in slots[len(near) :]
        ]
        revision_at, time = self._publish.publications.forecast_revision, self._history.time
        return [
            self._publish.estimated_point(
                slot, band, "provisional", "forecast", revision_at(time(slot))
            )
            for slot, band in zip(slots, bands, strict=True)
        ]

    def _by_dlm(self, start: int, slots: list[int]) -> list[Band]:
        if not slots:
            return []
        model, values, bands = self._model.copy(), self._history.values.copy(), []
        kalman.run_ahead(model, values, self._history.head + 1, slots[0], start)
        for slot in slots:
            kalman.run_ahead(model, values, slot, slot + 1, start)
            bands.append(kalman.expected(model))
        return bands

    def _far(self, outage: Outage, slot: int) -> Band:
        size = float(self._model[0]["magnitude"])
        while not (band := self._outlook and self._outlook.band(outage.since, slot, size)):
            self._outlook = look_ahead(self._history, outage, slot)
        return band
