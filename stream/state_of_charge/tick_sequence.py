"""A fleet's ticks with no long silence between them, and the network's answer to each."""

import math
import weakref
from collections.abc import Sequence
from operator import le
from typing import NamedTuple, Self

import numpy as np
from msgspec import Struct

from stream.messages import TICK_INPUTS, TICK_SECONDS, SocQuality
from stream.models.arrays import Singles
from stream.models.trcn.streaming import StreamingTrcn
from stream.models.trcn.tick_features import FEATURES, advance_features, new_averages
from stream.snapshots import Snapshot, pack, unpack, unpack_into
from stream.state_of_charge.answers import KEPT, Answer, Answers, as_share
from stream.state_of_charge.checks.tick_checks import NOTHING, Finding, TickChecks
from stream.state_of_charge.fusion import UNFAMILIAR_ERROR, Fusion
from stream.state_of_charge.power import drawn_in
from stream.state_of_charge.virtual_battery import Battery

LONGEST_LOSS = 120  # ticks; after a longer silence the fleet warms up again
DEGRADED_FOR = 15  # ticks after a loss: the length of the shortest moving average
SHARES = ("charge_accepted", "discharge_accepted", "charge_expired")
LARGEST = 1e9
BOUNDS = [
    (-LARGEST if name == "reference_kw" else 0.0, 1.0001 if name in SHARES else LARGEST)
    for name in TICK_INPUTS
]
LOWS, HIGHS = zip(*BOUNDS, strict=True)
LOST = (math.nan,) * len(TICK_INPUTS)
UNUSED = np.array(LOST)
# Counts cannot tell a fuller fleet from a smaller one. While the size is unknown, these are added
# to the interval: for counts like the training fleets', which may be half or twice their size,
# and for any others.
UNKNOWN_SIZE_REACH, UNFAMILIAR_REACH = 0.06, 0.3
SURE_REACH = 0.02  # an estimate that reports hold this tightly is good, whatever its counts
REFIT_SECONDS = 270  # between fits of the size; over KEPT ticks, so those all have one scale


class Progress(Struct):
    count: int = 0  # ticks so far, lost ones too
    last: float = 0.0  # the time of the latest
    degraded: int = 0  # ticks left


class PendingTick(NamedTuple):
    """A tick that has been taken in, and waits for the network."""

    sequence: "TickSequence"
    ts: float
    number: int
    features: Singles
    degraded: bool
    drawn: tuple[float, float, float] = (math.nan, math.nan, math.nan)  # for `Power.take`
    report: float | None = None  # only a new one
    finding: Finding = NOTHING

    @property
    def stretch(self) -> "TickSequence":
        """The released name of `sequence`."""
        return self.sequence


class TickSequence:
    """Its snapshot holds features and not the network's rings, so it suits any model."""

    def __init__(self, model: StreamingTrcn, scale: float, *, declared: bool = True) -> None:
        """`scale` is the factor on the counts. Unless it is `declared`, it is only a guess."""
        self.model, self.seat = model, model.take_seat()
        weakref.finalize(self, model.leave_seat, self.seat)
        self.progress, self.fusion, self._declared = Progress(), Fusion(model, scale), declared
        self.has_pending_report = False  # if so, the next tick's scale waits for its answer
        self._averages = new_averages()
        self._features = np.zeros((KEPT, FEATURES), np.float32)
        self.answers, self.checks = Answers(), TickChecks()

    def reaches(self, ts: float) -> bool:
        return abs(ts - self.progress.last) <= LONGEST_LOSS * TICK_SECONDS

    def take(
        self,
        ts: float,
        inputs: tuple[float, ...],
        power_kw: float | None = None,
        report: float | None = None,
    ) -> list[PendingTick]:
        """Take in a new tick. Return each tick that was lost before it, and then itself."""
        progress = self.progress
        lost = round((ts - progress.last) / TICK_SECONDS) - 1 if progress.count else 0
        taken = (
            [self._take(progress.last + TICK_SECONDS, LOST) for _ in range(lost)] if lost else []
        )
        taken.append(self._take(ts, inputs, power_kw, report))
        return taken

    def _take(
        self,
        ts: float,
        inputs: tuple[float, ...],
        kw: float | None = None,
        report: float | None = None,
    ) -> PendingTick:
        progress, features = self.progress, np.empty(FEATURES, np.float32)
        usable = inputs
        whole = len(inputs) == len(LOWS) and all(map(le, (*LOWS, *inputs), (*inputs, *HIGHS)))
        if not whole:
            bounded = zip(LOWS, inputs, HIGHS, strict=True)
            usable = tuple(x if low <= x <= high else math.nan for low, x, high in bounded)
        drawn, row = drawn_in(usable, kw), np.array((*usable, kw), float)
        if (finding := self.checks.take(row, drawn[2]))[0]:
            row, whole, report = UNUSED, False, None
        elif report is not None:
            warm = progress.count >= self.model.receptive_field - 1
            self.has_pending_report = warm and self.fusion.learnt.reports.is_new(ts, report)
            report = report if self.has_pending_report else None
        advance_features(self._averages, row, self.fusion.scale, features)
        self._features[progress.count % KEPT] = features
        if progress.count == 0:
            self._features[:] = features
            self.model.start(self.seat, features)
        if not whole:
            progress.degraded = min(max(progress.degraded + 1, DEGRADED_FOR), LONGEST_LOSS)
        elif progress.degraded:
            progress.degraded -= 1
        progress.count, progress.last = progress.count + 1, ts
        degraded = progress.degraded > 0
        return PendingTick(self, ts, progress.count - 1, features, degraded, drawn, report, finding)

    def _fuse(self, step: PendingTick, soc: float, error: float) -> None:
        fusion, (fault, has_changed, charging_kw, discharging_kw) = self.fusion, step.finding
        if fault:
            fusion.skip()
            return
        if has_changed:
            fusion.doubt_size()
        fusion.push(step.drawn, soc, error)
        believed = False
        if step.report is not None:
            self.has_pending_report = False
            believed = fusion.report(step.ts, step.report, soc, error)
        if not fusion.learnt.totals.ticks:  # the filter has just been updated
            fusion.limit_power(step.features, charging_kw, discharging_kw)
        if believed and step.ts - fusion.learnt.fitted_at >= REFIT_SECONDS:
            fusion.refit_size(step.ts, np.roll(self._features, -1 - step.number, axis=0))

    def answer(self, step: PendingTick, soc: float, error: float, familiar: bool) -> Answer:
        """Return the estimate, given the network's, its usual error, and its view of the counts."""
        fusion, reach = self.fusion, self.model.interval * error
        if warm := step.number >= self.model.receptive_field - 1:
            self._fuse(step, soc, error if familiar else max(error, UNFAMILIAR_ERROR))
        if fusion.learnt.reports.believed:
            soc, reach, familiar = fusion.soc, fusion.reach, familiar or fusion.reach < SURE_REACH
        elif not (self._declared or fusion.learnt.scale):
            reach += UNKNOWN_SIZE_REACH if familiar else UNFAMILIAR_REACH
        reach += fusion.extra_reach
        quality: SocQuality = "degraded" if step.degraded else "good"
        if not (warm and familiar):
            quality = "out_of_range" if warm else "warming_up"
        answer = Answer(as_share(soc), as_share(soc - reach), as_share(soc + reach), quality)
        battery = fusion.battery if warm and familiar else None
        self.answers.add(step.number, step.ts, answer, battery, step.finding[0])
        return answer

    settle = answer  # its released name

    def recall(self, ts: float) -> Answer:
        """Return the answer that was given when this time passed, with its tick or without."""
        return self.answers.at(ts)

    def recent(self) -> list[tuple[float, Answer]]:
        return self.answers.in_order()

    def snapshot(self, prefix: str) -> Snapshot:
        return {
            f"{prefix}progress": pack(self.progress),
            f"{prefix}averages": self._averages.tobytes(),
            f"{prefix}features": self._features.tobytes(),
            **self.answers.snapshot(prefix),
            **self.fusion.snapshot(prefix),
            **self.checks.snapshot(prefix),
        }

    def restore(self, snapshot: Snapshot, prefix: str) -> Self:
        self.progress = unpack(snapshot[f"{prefix}progress"], Progress)
        unpack_into(self._averages, snapshot[f"{prefix}averages"])
        unpack_into(self._features, snapshot[f"{prefix}features"])
        self.answers.restore(snapshot, prefix)
        self.fusion.restore(snapshot, prefix)
        self.checks.restore(snapshot, prefix)
        count = self.progress.count
        past = np.arange(count - self.model.receptive_field, count) % KEPT
        self.model.prime(self.seat, self._features[past], count)
        return self


def answer_together(steps: Sequence[PendingTick]) -> list[tuple[Answer, Battery | None]]:
    """Answer the ticks of any fleets, with one call to each model among them."""
    models = {step.sequence.model for step in steps}
    if len(models) != 1:
        own = {model: [s for s in steps if s.sequence.model is model] for model in models}
        answers = {model: iter(answer_together(each)) for model, each in own.items()}
        return [next(answers[step.sequence.model]) for step in steps]
    (model,), (sequences, _, counts, rows, *_) = models, zip(*steps, strict=True)
    seats, features = np.array([sequence.seat for sequence in sequences]), np.array(rows)
    estimates = model.step(seats, np.array(counts), features).tolist()
    found = zip(sequences, steps, estimates, model.are_familiar(features).tolist(), strict=True)
    return [
        (sequence.answer(step, soc, error, familiar), sequence.answers.battery)
        for sequence, step, (soc, error), familiar in found
    ]


def run_together(steps: Sequence[PendingTick]) -> list[Answer]:
    """Return what `answer_together` does, without the batteries."""
    return [answer for answer, _ in answer_together(steps)]
