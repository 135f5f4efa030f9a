"""Mend a series' gaps: a first fill at once, and a better one when more readings have followed."""

import math
from itertools import groupby
from operator import attrgetter

import numpy as np
from msgspec.structs import replace

from stream.cleaning.history.edit_spans import EDITED
from stream.cleaning.history.history import History
from stream.cleaning.publisher import UNKNOWN, Publisher
from stream.cleaning.signals.kinds import Signal
from stream.cleaning.signals.register import add_up_to
from stream.messages import GapRequest, Method
from stream.models.arrays import Floats, Records, Singles
from stream.models.bert_pin.gap_window import context_after
from stream.models.dlm import blend
from stream.models.jit import kernel
from stream.models.rounding import rounded_band
from stream.output import Output
from stream.settings import STEPS
from stream.snapshots import Snapshot, pack, unpack, unpack_into
from stream.timestamps import DAY, HOUR, to_datetime

REQUEST_VERSION = 1
LONG_GAP = HOUR
LONGEST_FILL = 4 * DAY
LONGEST_SILENCE = DAY  # how long a series with no readings is given forecasts
LONGEST_BACKTEST = 6 * HOUR
BACKTEST_EVERY = HOUR // 2
# A backtest costs more than a plain reading. Where they are fewer than SPARED readings apart,
# a class that has been PRACTISED so often takes only one turn in SPARED.
SPARED, PRACTISED = 5, 500

Waiting = tuple[int, int, float | None]  # start, stop, the register's advance


def longest_fill(history: History) -> int:
    """Return the most slots that a gap may have, to be filled from both of its sides."""
    return min(LONGEST_FILL // DAY * history.grid.period, history.size // 2)


def longest_silence(history: History) -> int:
    """Return for how many slots a series with no readings is given forecasts."""
    return min(history.grid.slots(LONGEST_SILENCE), longest_fill(history))


@kernel
def backtest_in_turn(
    blends: Records,
    every: int,
    kinds: int,
    values: Singles,
    slot: int,
    measured_from: int,
    model: Records,
) -> None:
    """Backtest the class of gap whose turn it is at `slot`, if any, and if it was all measured."""
    m, stop = model[0], slot - blend.TRAIL + 1
    # The day's number keeps a class from always falling on the same times of day.
    kind = (slot // every + slot // int(m["per_day"])) % kinds
    if every < SPARED and slot // every % SPARED and blends[kind]["backtests"] > PRACTISED:
        return
    if not slot % every and stop - blend.LENGTHS[kind] > measured_from and m["one_step"] > 0:
        blend.backtest(blends, kind, values, stop, m["lags"], m["one_step"])


class GapRepair:
    def __init__(
        self, history: History, model: Records, publish: Publisher, signal: Signal
    ) -> None:
        self._history, self._model, self._publish, self._signal = history, model, publish, signal
        self._grid = grid = history.grid
        self._blends = blend.new_blends()
        self._kinds = sum(
            length * min(grid.step, HOUR) <= LONGEST_BACKTEST for length in blend.LENGTHS
        )
        self._every = grid.slots(BACKTEST_EVERY)
        self._waiting: list[Waiting] = []  # gaps that need more readings after them

    def fill(self, start: int, stop: int, out: Output, before: float | None = None) -> bool:
        """Publish the slots from `start` up to the good reading at `stop`. Say whether it could.

        `before` is the reading before them, with all its digits.
        """
        history, m, slots = self._history, self._model[0], range(start, stop)
        if math.isnan(history.value(start - 1)):
            self.abandon(start, stop, out)
            return False
        if before is not None and self._signal.is_rising(across_long_gap=self.is_long(len(slots))):
            self.fill_rising(slots, before, float(m["last"]), out)
            return True
        curve, reach = self._blend(start, stop, after=1)
        total = self._signal.kind.counted(start, stop)
        self._waiting.append((start, stop, total))
        self._publish_fill(start, curve, reach, total, out)
        return True

    def forget_blends(self) -> None:
        self._blends = blend.new_blends()

    def fill_with(self, slots: range, curve: Floats, total: float | None, out: Output) -> None:
        """Publish `curve`, stretched to `total`, until readings follow that give a better one."""
        m = self._model[0]
        reach = (
            m["interval"]
            * m["one_step"]
            * min(np.sqrt(len(slots)), 1 + m["wander"] / max(m["one_step"], 1e-300))
        )
        self._waiting.append((slots.start, slots.stop, total))
        self._publish_fill(slots.start, np.abs(np.nan_to_num(curve)), float(reach), total, out)

    def forget(self, slots: range) -> None:
        """Drop the waiting gaps that overlap `slots`, which are being settled otherwise."""
        self._waiting = [g for g in self._waiting if g[1] <= slots.start or g[0] >= slots.stop]

    def fill_rising(self, slots: range, before: float, after: float, out: Output) -> None:
        """A running total never falls, and lies between its readings. Across a reset it is held."""
        after = max(after, before)
        curve = np.linspace(before, after, len(slots) + 2)[1:-1]
        if len(slots) <= longest_fill(self._history):
            blended = self._blend(slots.start, slots.stop, after=1)[0]
            curve = np.maximum.accumulate(np.where(np.isnan(blended), curve, blended))
        for slot, value in zip(slots, curve.clip(before, after).tolist(), strict=True):
            if self._publish.is_replaceable(slot):
                self._history.put(slot, value)
                self._publish.estimate(slot, (before, value, after), "estimated", "spline", out)

    def is_long(self, length: int) -> bool:
        return length * self._grid.step >= LONG_GAP and self._grid.step in STEPS  # BERT-PIN's

    def _blend(self, start: int, stop: int, after: int) -> tuple[Floats, float]:
        m, history = self._model[0], self._history
        curve, reach = blend.fill(
            self._blends, history.values, stop, stop - start, after, m["lags"], m["one_step"]
        )
        return np.maximum(curve, 0.0) if m["negative"] == 0 else curve, reach

    def _publish_fill(
        self, start: int, curve: Floats, reach: float, total: float | None, out: Output
    ) -> None:
        history, size = self._history, float(self._model[0]["magnitude"])
        if total is not None:
            curve = self._adding_up(start, curve, total)
        has_past = not math.isnan(history.value(start - self._grid.per_day))
        method: Method = (
            "similar_days" if len(curve) * self._grid.step >= LONG_GAP and has_past else "spline"
        )
        for slot, value in enumerate(curve.tolist(), start):
            if not history.is_measured(slot):
                history.put(slot, value)
                band = rounded_band(value, reach, size)
                self._publish.estimate(slot, band, "estimated", method, out)

    def _finish(self, start: int, stop: int, total: float | None, out: Output) -> None:
        """Now that more readings follow a gap, fill it again or ask BERT-PIN to."""
        history = self._history
        if not self._is_fillable(start, stop):
            return
        if self.is_long(stop - start):
            self._ask_around_overlays(range(start, stop), total, out)
        elif history.head >= stop + blend.TRAIL - 1 and history.all_measured(stop, stop + 2):
            self._publish_fill(start, *self._blend(start, stop, blend.TRAIL), total, out)

    def _is_fillable(self, start: int, stop: int) -> bool:
        history = self._history
        is_anchored = not math.isnan(history.value(start - 1) + history.value(stop))
        return is_anchored and stop - start <= longest_fill(history)

    def _adding_up(self, start: int, curve: Floats, total: float) -> Floats:
        slots = range(start, start + len(curve))
        settled = np.array([not self._publish.is_replaceable(slot) for slot in slots])
        if not settled.all():
            curve[~settled] = add_up_to(curve[~settled], total - self._settled_sum(slots))
        return curve

    def _settled_sum(self, slots: range) -> float:
        publish = self._publish
        return sum(publish.value(slot) for slot in slots if not publish.is_replaceable(slot))

    def abandon(self, start: int, stop: int, out: Output) -> None:
        """Publish the slots of a gap that cannot be filled, with no estimate."""
        for slot in range(start, stop):
            if not self._history.is_measured(slot):
                self._history.put(slot, np.nan)
                self._publish.estimate(slot, UNKNOWN, "missing", "forecast", out)

    @property
    def backtests(self) -> tuple[Records, int, int]:
        """The first arguments of `backtest_in_turn`."""
        return self._blends, self._every, self._kinds

    @property
    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def measured_from(self, stop: int) -> int:
        return self._history.measured_from(stop - blend.TRAIL - blend.LENGTHS[-1] - 1, stop)

    def attend(self, slot: int, out: Output) -> int:
        """Do what is due at the good reading in `slot`. Return the slot of the next task."""
        turn, since = divmod(slot, self._every)
        if since == 0:
            values, measured_from = self._history.values, self.measured_from(slot + 1)
            backtest_in_turn(*self.backtests, values, slot, measured_from, self._model)
        due = (turn + 1) * self._every
        return min(due, self._finish_ready(slot, out)) if self._waiting else due

    def _finish_ready(self, slot: int, out: Output) -> int:
        """Finish the gaps that have enough readings after them. Return when the next will."""
        due = slot + self._every
        for gap in self._waiting.copy():
            length = gap[1] - gap[0]
            after = context_after(length, self._grid.step) if self.is_long(length) else blend.TRAIL
            ready = gap[1] + after - 1
            if slot >= ready:
                self._waiting.remove(gap)
                self._finish(*gap, out)
            else:
                due = min(due, ready)
        return due

    def finish_all(self, out: Output) -> None:
        """Finish the waiting gaps with the context that they have, since no more will come."""
        for gap in self._waiting:
            self._finish(*gap, out)
        self._waiting.clear()
        self.meet_totals(out)

    def _ask_around_overlays(self, slots: range, total: float | None, out: Output) -> None:
        publish = self._publish
        overlays = {s: publish.overlay(s) for s in slots if publish.is_replaceable(s)}
        publish.stale_totals |= {r for r in overlays.values() if r and r.action == "total"}
        if total is not None:
            total -= self._settled_sum(slots)
            total -= sum(self._history.value(slot) for slot, over in overlays.items() if over)
        if reasons := {slot: publish.reason(slot) for slot, over in overlays.items() if not over}:
            self._ask(self._request(slots, reasons, total), slots, out)

    def meet_totals(self, out: Output) -> None:
        """Stretch the estimates under each `total` whose points have changed."""
        publish = self._publish
        for overlay in sorted(publish.stale_totals, key=attrgetter("start")):
            for slot, value in (values := publish.overlaid(overlay)).items():
                publish.totalled(slot, value, out)
            for gap, own in groupby(values, self._finished_long_gap_at):
                if gap:
                    reasons = dict.fromkeys(own, EDITED)
                    request = self._request(gap, reasons, sum(map(values.__getitem__, reasons)))
                    self._ask(replace(request, is_exact=True, evidence=[]), gap, out)
        publish.stale_totals.clear()

    def _finished_long_gap_at(self, slot: int) -> range | None:
        history, reach = self._history, longest_fill(self._history) + 1
        first = max(slot - reach, history.head - history.size + 1)
        places = first + np.flatnonzero(
            history.measured(first, min(slot + reach, history.head + 1))
        )
        before, after = places[places < slot], places[places > slot]
        if not (len(before) and len(after)) or any(g[0] <= slot < g[1] for g in self._waiting):
            return None
        gap = range(int(before[-1]) + 1, int(after[0]))
        return gap if self.is_long(len(gap)) and self._is_fillable(gap.start, gap.stop) else None

    def _ask(self, request: GapRequest, slots: range, out: Output) -> None:
        self._publish.publications.request(request, out)
        for slot in slots:
            self._history.reopen(slot)

    def _request(self, slots: range, reasons: dict[int, str], total: float | None) -> GapRequest:
        """Return a request for those slots of a gap that have `reasons`."""
        history, publish, grid = self._history, self._publish, self._grid
        start, stop = slots.start, slots.stop
        end = min(stop + context_after(len(slots), grid.step), history.head + 1)
        values, weather, before = history.context(start, end)
        # Nearby estimates are no evidence. Older ones stay, to keep their days usable.
        for slot in range(max(start - len(slots) - 16, start - before), end):
            if not history.is_measured(slot) and slot not in (start - 1, stop):
                values[before + slot - start] = np.nan
        least, most = publish.limits
        return GapRequest(
            version=REQUEST_VERSION,
            series=publish.series,
            ts=to_datetime(grid.time(start)),
            step=grid.step,
            revision=0,
            raws=[publish.raw(slot) for slot in slots],
            reasons=list(map(reasons.get, slots)),
            before=before,
            values=values.astype("<f4").tobytes(),
            temperature=b"" if np.isnan(weather).all() else weather.astype("<f4").tobytes(),
            min=max(least, 0.0) if self._model[0]["negative"] == 0 and most > 0 else least,
            max=most,
            total=total,
            evidence=[publish.evidence(slot) for slot in slots],
        )

    def snapshot(self) -> Snapshot:
        return {"blends": self._blends.tobytes(), "waiting": pack(self._waiting)}

    def restore(self, snapshot: Snapshot) -> None:
        unpack_into(self._blends, snapshot["blends"])
        self._waiting = unpack(snapshot["waiting"], list[Waiting])
