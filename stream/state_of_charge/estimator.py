"""The state of charge of one fleet: a tick in, an estimate out."""

from collections.abc import Callable, Iterable
from datetime import timedelta
from typing import Self

from stream.messages import Alert, Estimate, Tick
from stream.models.trcn.streaming import StreamingTrcn
from stream.output import Output
from stream.settings import FleetSettings
from stream.snapshots import Snapshot, check_version, pack, unpack
from stream.state_of_charge.answers import Answer
from stream.state_of_charge.checks.tick_checks import FAULTS, SOUND
from stream.state_of_charge.offers import offer
from stream.state_of_charge.tick_sequence import PendingTick, TickSequence, answer_together
from stream.state_of_charge.virtual_battery import Battery
from stream.timestamps import to_datetime

# Format 1 lacks what `Fusion` learns, and format 2 what `TickChecks` does. They start afresh.
VERSION = 3
STALE_SECONDS = 30  # without a tick, after which the last estimate is too old to steer by
VALID_FOR = timedelta(seconds=STALE_SECONDS)
CONFIRMATIONS = 3  # ticks in a row, far from the others in time, that move the fleet there


def _room(kwh: float) -> float:
    """Return it with two decimals. Beyond a limit there is no room."""
    return round(kwh * 100) / 100 if kwh > 0 else 0.0


class Estimator:
    """Answers every tick at once. An estimate depends on no later tick."""

    def __init__(self, fleet: str, settings: FleetSettings, model: StreamingTrcn) -> None:
        self.fleet, self._settings, self._model = fleet, settings, model
        self._main: TickSequence | None = None
        self._stray: TickSequence | None = None  # so that one wrong timestamp costs no warm-up
        self._alert: Alert | None = None  # of a limit
        self._fault_alert: Alert | None = None

    @property
    def last_ts(self) -> float:
        return self._main.progress.last if self._main else 0.0

    @property
    def alerts(self) -> list[Alert]:
        """Those that are firing."""
        return [alert for alert in (self._alert, self._fault_alert) if alert]

    @property
    def has_bad_ticks(self) -> bool:
        return self._fault_alert is not None

    @property
    def latest(self) -> Answer | None:
        return self._main.recall(self.last_ts) if self._main and self._main.progress.count else None

    @property
    def latest_estimate(self) -> Estimate | None:
        main, ts = self._main, self.last_ts
        if main is None or not main.progress.count:
            return None
        return self._estimate(ts, main.recall(ts), main.answers.battery, main.answers.fault_at(ts))

    def recent(self) -> list[tuple[float, Answer]]:
        """Return the latest answers, oldest first, each with its time."""
        return self._main.recent() if self._main else []

    def _new_sequence(self) -> TickSequence:
        devices, model = self._settings.devices, self._model
        scale = model.devices / devices if devices else model.scale
        return TickSequence(model, scale, declared=bool(devices) or model.is_tuned)

    def push(self, tick: Tick, out: Output) -> None:
        push_together([(self, tick)], out)

    def needs_answers(self, ts: float) -> bool:
        """Say whether a tick at `ts` depends on what is learnt from answering earlier ones."""
        main = self._main
        return main is not None and (
            main.has_pending_report or self._stray is not None or not main.reaches(ts)
        )

    def sequence_for(self, ts: float) -> TickSequence:
        """Return the sequence that a tick at `ts` belongs to."""
        if self._stray and self._stray.progress.count >= CONFIRMATIONS:
            self._main, self._stray = self._stray, None
        if self._main is None:
            self._main = self._new_sequence()
        elif not self._main.reaches(ts):
            if self._stray is None or not self._stray.reaches(ts):
                self._stray = self._new_sequence()
                self._stray.fusion = self._main.fusion.after_silence()
                if ts > self._main.progress.last:  # or old ticks may rightly come again
                    self._stray.checks = self._main.checks.after_silence()
            return self._stray
        self._stray = None
        return self._main

    stretch_for = sequence_for  # its released name

    def publish(
        self,
        tick: Tick,
        answer: Answer,
        out: Output,
        *,
        is_new: bool,
        battery: Battery | None = None,
        fault: int = SOUND,
    ) -> None:
        out.estimates.append(self._estimate(tick.ts, answer, battery, fault))
        if is_new and (fault or self._fault_alert):
            self._watch_faults(fault, answer, tick.ts, out)
        if is_new and not fault and answer.quality in ("good", "degraded"):
            self._watch_limits(answer.soc, tick.ts, out)

    def _estimate(self, ts: float, answer: Answer, battery: Battery | None, fault: int) -> Estimate:
        (soc, low, high, quality), moment = answer, to_datetime(ts)
        is_usable = not fault and quality in ("good", "degraded")
        valid_until = moment + VALID_FOR if is_usable else moment
        if not battery:
            return Estimate(self.fleet, moment, soc, low, high, quality, valid_until=valid_until)
        floor, ceiling, capacity = self._settings.soc_low, self._settings.soc_high, battery[0]
        least, most = offer(battery, low - floor, ceiling - high) if is_usable else (None, None)
        up, down = _room(capacity * (ceiling - soc)), _room(capacity * (soc - floor))
        return Estimate(
            self.fleet, moment, soc, low, high, quality,
            capacity, battery.baseline_kw, up, down, valid_until, least, most,
        )  # fmt: skip

    def _watch_faults(self, fault: int, answer: Answer, ts: float, out: Output) -> None:
        if not self._fault_alert:
            self._fault_alert = Alert.firing(self.fleet, "bad_ticks", ts, FAULTS[fault], "critical")
            out.alerts.append(self._fault_alert)
        elif not fault and answer.quality != "warming_up":  # a stray tick proves nothing
            out.alerts.append(self._fault_alert.resolved(ts, "The ticks are sound again"))
            self._fault_alert = None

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
        sections["fault alert"] = pack(self._fault_alert)
        for prefix, sequence in (("", self._main), ("stray ", self._stray)):
            sections |= sequence.snapshot(prefix) if sequence else {}
        return sections

    @classmethod
    def restore(
        cls, fleet: str, settings: FleetSettings, model: StreamingTrcn, snapshot: Snapshot
    ) -> Self:
        """Return the estimator in `snapshot`. Raises StateError for a newer format."""
        check_version(snapshot, VERSION, fleet)
        estimator = cls(fleet, settings, model)
        estimator._main, estimator._stray = (
            estimator._new_sequence().restore(snapshot, prefix)
            if f"{prefix}progress" in snapshot
            else None
            for prefix in ("", "stray ")
        )
        if unpack(snapshot["alert"], object) is not None:
            estimator._alert = unpack(snapshot["alert"], Alert)
        if "fault alert" in snapshot and unpack(snapshot["fault alert"], object) is not None:
            estimator._fault_alert = unpack(snapshot["fault alert"], Alert)
        return estimator


def _reraise(place: int, error: Exception) -> None:
    raise error


def push_together(
    ticks: Iterable[tuple[Estimator, Tick]],
    out: Output,
    failed: Callable[[int, Exception], None] = _reraise,
) -> None:
    """Answer ticks of any fleets, in order, as pushing each alone would.

    `failed` is told the place of each tick that raises, and the others are still answered.
    """
    steps: list[PendingTick] = []
    waiting: list[tuple[int, Estimator, Tick, int]] = []  # each ends with the place of its step

    def catch_up() -> None:
        answers = answer_together(steps)
        for place, estimator, tick, step in waiting:
            try:
                (answer, battery), fault = answers[step], steps[step].finding[0]
                estimator.publish(tick, answer, out, is_new=True, battery=battery, fault=fault)
            except Exception as error:
                failed(place, error)
        steps.clear()
        waiting.clear()

    for place, (estimator, tick) in enumerate(ticks):
        try:
            if estimator.needs_answers(tick.ts):
                catch_up()
            sequence = estimator.sequence_for(tick.ts)
            if sequence.progress.count and tick.ts <= sequence.progress.last:  # late or doubled
                catch_up()
                answer, battery = sequence.recall(tick.ts), sequence.answers.battery_at(tick.ts)
                fault = sequence.answers.fault_at(tick.ts)
                estimator.publish(tick, answer, out, is_new=False, battery=battery, fault=fault)
            else:
                steps.extend(sequence.take(tick.ts, tick.inputs, tick.power_kw, tick.soc_reported))
                waiting.append((place, estimator, tick, len(steps) - 1))
        except Exception as error:
            failed(place, error)
    catch_up()
