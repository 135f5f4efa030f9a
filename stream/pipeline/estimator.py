"""The state of charge of one fleet: a tick in, an estimate out."""

import math
from typing import Self, get_args

import numpy as np
from msgspec import Struct

from stream.messages import TICK_INPUTS, TICK_SECONDS, Alert, Estimate, SocQuality, Tick
from stream.models.tick_features import FEATURES, advance_features, new_averages
from stream.models.trcn_stream import StreamingTrcn
from stream.pipeline.output import Output, Snapshot, check_version, pack, unpack, unpack_into
from stream.settings import FleetSettings
from stream.timestamps import to_datetime

VERSION = 1
KEPT = 128  # ticks; at least the network's receptive field
LONGEST_LOSS = 120  # ticks; after a longer silence the fleet warms up again
DEGRADED_FOR = 15  # ticks after a loss: the length of the shortest moving average
CONFIRMATIONS = 3  # ticks in a row, far from the others in time, that move the fleet there
QUALITIES: tuple[SocQuality, ...] = get_args(SocQuality)
SHARES = ("charge_accepted", "discharge_accepted", "charge_expired")
LARGEST = 1e9
BOUNDS = [
    (-LARGEST if name == "reference_kw" else 0.0, 1.0001 if name in SHARES else LARGEST)
    for name in TICK_INPUTS
]
LOST = (math.nan,) * len(TICK_INPUTS)


class Progress(Struct):
    count: int = 0  # ticks so far, lost ones too
    last: float = 0.0  # the time of the latest
    degraded: int = 0  # ticks left


class Stretch:
    """Ticks with no long silence between them. Its snapshot suits any model."""

    def __init__(self, model: StreamingTrcn, scale: float) -> None:
        self._model, self._scale = model, scale
        self.progress = Progress()
        self._averages = new_averages()
        self._features = np.zeros((KEPT, FEATURES), np.float32)
        self._answers = np.full((KEPT, 5), np.nan)  # time, soc, low, high, quality
        self._rings = np.zeros(0, np.float32)

    def reaches(self, ts: float) -> bool:
        return abs(ts - self.progress.last) <= LONGEST_LOSS * TICK_SECONDS

    def answer(self, tick: Tick) -> Estimate:
        progress = self.progress
        if progress.count and tick.ts <= progress.last:
            # Late or doubled: its time was answered when it passed, and that answer stands.
            row = self._answers[np.nanargmin(abs(self._answers[:, 0] - tick.ts))].tolist()
        else:
            lost = round((tick.ts - progress.last) / TICK_SECONDS) - 1 if progress.count else 0
            for _ in range(lost):
                self._step(progress.last + TICK_SECONDS, LOST)
            row = self._step(tick.ts, tick.inputs)
        return Estimate(
            tick.fleet, to_datetime(tick.ts), row[1], row[2], row[3], QUALITIES[int(row[4])]
        )

    def _step(self, ts: float, inputs: tuple[float, ...]) -> list[float]:
        model, progress = self._model, self.progress
        usable = [
            x if low <= x <= high else math.nan
            for x, (low, high) in zip(inputs, BOUNDS, strict=True)
        ]
        features = self._features[progress.count % KEPT]
        advance_features(self._averages, np.array(usable, float), self._scale, features)
        if progress.count == 0:
            self._features[:] = features
            self._prime()
        soc, error = model.step(self._rings, progress.count, features)
        if math.isnan(sum(usable)):
            progress.degraded = min(max(progress.degraded + 1, DEGRADED_FOR), LONGEST_LOSS)
        else:
            progress.degraded = max(progress.degraded - 1, 0)
        quality: SocQuality = "degraded" if progress.degraded else "good"
        if progress.count < model.receptive_field - 1:
            quality = "warming_up"
        elif not model.is_familiar(features):
            quality = "out_of_range"
        reach = model.interval * error
        row = [
            ts,
            *(round(min(max(x, 0.0), 1.0), 5) for x in (soc, soc - reach, soc + reach)),
            QUALITIES.index(quality),
        ]
        self._answers[progress.count % KEPT] = row
        progress.count, progress.last = progress.count + 1, ts
        return row

    def _prime(self) -> None:
        count = self.progress.count
        past = np.arange(count - self._model.receptive_field, count) % KEPT
        self._rings = self._model.primed(self._features[past], count)

    def snapshot(self, prefix: str) -> Snapshot:
        return {
            f"{prefix}progress": pack(self.progress),
            f"{prefix}averages": self._averages.tobytes(),
            f"{prefix}features": self._features.tobytes(),
            f"{prefix}answers": self._answers.tobytes(),
        }

    def restore(self, snapshot: Snapshot, prefix: str) -> Self:
        self.progress = unpack(snapshot[f"{prefix}progress"], Progress)
        unpack_into(self._averages, snapshot[f"{prefix}averages"])
        unpack_into(self._features, snapshot[f"{prefix}features"])
        unpack_into(self._answers, snapshot[f"{prefix}answers"])
        self._prime()
        return self


class Estimator:
    """Answers every tick at once. An estimate depends on no later tick."""

    def __init__(self, fleet: str, settings: FleetSettings, model: StreamingTrcn) -> None:
        self.fleet, self._settings, self._model = fleet, settings, model
        self._main: Stretch | None = None
        self._stray: Stretch | None = None  # so that one wrong timestamp costs no warm-up
        self._alert: Alert | None = None

    @property
    def last_ts(self) -> float:
        return self._main.progress.last if self._main else 0.0

    def _new_stretch(self) -> Stretch:
        devices, model = self._settings.devices, self._model
        return Stretch(model, model.devices / devices if devices else model.scale)

    def push(self, tick: Tick, out: Output) -> None:
        if self._main is None:
            self._main = self._new_stretch()
        elif not self._main.reaches(tick.ts):
            if self._stray is None or not self._stray.reaches(tick.ts):
                self._stray = self._new_stretch()
            out.estimates.append(self._stray.answer(tick))
            if self._stray.progress.count >= CONFIRMATIONS:
                self._main, self._stray = self._stray, None
            return
        is_new, self._stray = tick.ts > self.last_ts, None
        out.estimates.append(estimate := self._main.answer(tick))
        if is_new and estimate.quality in ("good", "degraded"):
            self._watch_limits(estimate.soc, tick.ts, out)

    def _watch_limits(self, soc: float, ts: float, out: Output) -> None:
        low, high, slack = (
            self._settings.soc_low,
            self._settings.soc_high,
            self._settings.hysteresis,
        )
        if self._alert and (
            soc > low + slack if self._alert.kind == "soc_low" else soc < high - slack
        ):
            out.alerts.append(self._alert.resolved(ts, f"The state of charge is back at {soc:.3f}"))
            self._alert = None
        if self._alert is None and not low <= soc <= high:
            kind, side, limit = (
                ("soc_low", "below", low) if soc < low else ("soc_high", "above", high)
            )
            self._alert = Alert.firing(
                self.fleet, kind, ts, f"The state of charge is {side} {limit:g}"
            )
            out.alerts.append(self._alert)

    def snapshot(self) -> Snapshot:
        sections = {"version": b"%d" % VERSION, "alert": pack(self._alert)}
        for prefix, stretch in (("", self._main), ("stray ", self._stray)):
            sections |= stretch.snapshot(prefix) if stretch else {}
        return sections

    @classmethod
    def restore(
        cls, fleet: str, settings: FleetSettings, model: StreamingTrcn, snapshot: Snapshot
    ) -> Self:
        """Return the estimator in `snapshot`. Raises StateError for a newer format."""
        check_version(snapshot, VERSION, fleet)
        estimator = cls(fleet, settings, model)
        estimator._main, estimator._stray = (
            estimator._new_stretch().restore(snapshot, prefix)
            if f"{prefix}progress" in snapshot
            else None
            for prefix in ("", "stray ")
        )
        if unpack(snapshot["alert"], object) is not None:
            estimator._alert = unpack(snapshot["alert"], Alert)
        return estimator
