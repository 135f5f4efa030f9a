"""Make a series' points: its own verdicts, and an operator's edits over them."""

import math
from typing import NamedTuple

import numpy as np

from stream.cleaning.history.edit_spans import EDITED, EditSpan
from stream.cleaning.history.history import History
from stream.cleaning.limits import CODES, LARGEST, limits
from stream.cleaning.publications import Publications
from stream.cleaning.signals.kinds import Signal
from stream.cleaning.signals.register import add_up_to
from stream.messages import Method, Point, Quality, Reading
from stream.models.dlm.evidence import CERTAIN, DECISIVE, QUESTIONED, SUSPECT
from stream.output import Output
from stream.settings import SeriesSettings
from stream.timestamps import to_datetime

Band = tuple[float, float, float]  # low, value, high
UNKNOWN: Band = (math.nan, math.nan, math.nan)
# The evidence on which each policy replaces a number. Nothing reaches NaN.
THRESHOLDS = {"replace": DECISIVE, "strict": SUSPECT, "flag": math.nan}
NO_MEASUREMENTS = ("sentinel", "wrap")


def _shown(evidence: float, reason: str | None) -> float | None:
    """Return evidence as points carry it: rounded down, so that it never overstates."""
    is_tested = reason not in (None, "source") and math.isfinite(evidence)
    return math.floor(100 * evidence + 1e-3) / 100 if is_tested else None


def finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


class Edited(NamedTuple):
    """What an edit makes of a point, whatever the cleaner thinks."""

    value: float
    is_measured: bool
    reason: str

    @classmethod
    def of(cls, edit: EditSpan | None, raw: float | None, at_rest: float = 0.0) -> "Edited | None":
        """Return None where the point is the cleaner's to estimate."""
        if edit is None or edit.action == "reject":
            return None
        if edit.value is not None:
            return cls(edit.value, False, edit.reason)
        is_garbage = raw in CODES and edit.action != "keep"
        if raw is not None and abs(raw) <= LARGEST and not is_garbage:
            return cls(raw, True, edit.reason)
        return None if edit.action == "keep" else cls(at_rest, False, edit.reason)

    def onto(self, point: Point) -> Point:
        point.value, point.reason, point.evidence = self.value, self.reason, None
        if math.isnan(self.value):
            point.value = point.low = point.high = point.method = None
            point.quality = "missing"
            return point
        point.low = point.high = None if self.is_measured else self.value
        point.quality, point.method = (
            ("good", "measured") if self.is_measured else ("estimated", "forecast")
        )
        return point


class Publisher:
    """Every point passes through `_point`, where an operator's edit has the last word."""

    def __init__(
        self,
        series: str,
        settings: SeriesSettings,
        history: History,
        signal: Signal,
        publications: Publications | None = None,
    ) -> None:
        self.series, self._history, self._signal = series, history, signal
        self.publications = publications or Publications()
        self.threshold = THRESHOLDS[settings.policy]
        if signal.declared.most_evidence < DECISIVE:  # no policy replaces what only looks odd
            self.threshold = max(self.threshold, DECISIVE)
        self.limits = limits(settings)
        # The totals in whose stretch something has changed, during the reading that is on the path.
        self.stale_totals: set[EditSpan] = set()

    def raw(self, slot: int) -> float | None:
        """Return what was received for a slot that has no accepted reading."""
        return self._received(slot, self._history.rejected.get(slot, (None, ""))[0])

    def reason(self, slot: int) -> str:
        return str(self._history.rejected.get(slot, (None, "absent"))[1])

    def is_replaceable(self, slot: int) -> bool:
        """Say whether an estimate may be published for a slot."""
        history, rejected = self._history, self._history.rejected
        if not history.holds(slot) or history.is_measured(slot):
            return False
        if history.edits.spans and history.edit_at(slot):
            return self.edited(slot) is None
        raw = finite(rejected.get(slot, (None, ""))[0])
        return raw is None or rejected.evidence(slot) >= self.threshold

    def edited(self, slot: int) -> Edited | None:
        history = self._history
        if (edit := history.edit_at(slot)) is None:
            return None
        at_rest = self._signal.kind.at_rest(history.slots_in(edit.start, edit.end).start)
        return Edited.of(edit, history.reading(slot), at_rest)

    def overlay(self, slot: int) -> EditSpan | None:
        """Return the `blank` or `total` that lies over a slot."""
        history = self._history
        return history.edits.overlay_at(history.time(slot)) if history.edits.overlays else None

    def overlaid(self, overlay: EditSpan) -> dict[int, float]:
        """Return what stands for the estimates under an overlay, by slot: NaN under `blank`.

        A total has nothing to say until its stretch has passed, or if it cannot be met.
        """
        history, weight = self._history, self._signal.summed_as.unit_energy
        slots = history.slots_in(overlay.start, overlay.end)
        held = range(
            max(slots.start, history.head - history.size + 1), min(slots.stop, history.head + 1)
        )
        own = {slot: history.value(slot) for slot in held if self.is_replaceable(slot)}
        if overlay.value is None:
            return dict.fromkeys(own, math.nan)
        known = {slot: value for slot, value in own.items() if value == value}
        if not (known and weight and held == slots):
            return {}
        settled = np.nansum([self.value(slot) for slot in slots if slot not in own])
        curve, rest = np.array(list(known.values())), overlay.value / weight - float(settled)
        if rest < 0 <= curve.min():
            return {}
        values = add_up_to(curve, rest).clip(*self.limits).tolist()
        return {slot: float(f"{value:.7g}") for slot, value in zip(known, values, strict=True)}

    def totalled(self, slot: int, value: float, out: Output) -> None:
        self._history.reopen(slot)
        point = self.estimated_point(slot, UNKNOWN, "estimated", "forecast")
        self.publications.point(Edited(value, False, EDITED).onto(point), out)

    def value(self, slot: int) -> float:
        """Return what stands for a slot that is not replaceable."""
        edited, raw = self.edited(slot), self._history.rejected.get(slot, (None,))[0]
        return edited.value if edited else self._history.value(slot) if raw is None else float(raw)

    def evidence(self, slot: int) -> float | None:
        return _shown(self._history.rejected.evidence(slot), self.reason(slot))

    def _received(self, slot: int, value: float | None) -> float | None:
        return finite(self._signal.declared.received(slot, value))

    def measured(
        self,
        slot: int,
        value: float,
        band: Band,
        out: Output,
        doubt: str | None = None,
        evidence: float = CERTAIN,
    ) -> None:
        """Publish an accepted reading: as good or, given the reason for a doubt, as suspect."""
        if (edit := self._history.edit_at(slot)) and edit.action != "keep":
            self._history.withdraw(slot)
            self._history.rejected.note(slot, value, edit.reason)
            if self.is_replaceable(slot):
                self.estimate(slot, band, "estimated", "spline", out)
            else:
                self.suspect(slot, band, out)
            return
        self._history.put_reading(slot, value)
        if doubt:
            self._history.rejected.note(slot, value, doubt, evidence)
        else:
            self._history.rejected.discard(slot)
        self._history.note_published(slot, measured=True)
        raw = self._received(slot, value)
        quality: Quality = "suspect" if doubt else "good"
        self.publications.point(
            self._point(slot, value, raw, quality, "measured", doubt, band), out
        )

    def reviewed(
        self,
        slot: int,
        band: Band,
        reason: str,
        method: Method | None,
        out: Output,
        evidence: float = CERTAIN,
    ) -> None:
        """Publish a measured reading again: as suspect or, given a `method`, as its estimate."""
        history = self._history
        value = history.rejected.get(slot, (history.exact(slot),))[0]
        if method is None:
            self.measured(slot, value, band, out, reason, evidence)
            return
        history.rejected.note(slot, value, reason, evidence)
        history.put(slot, band[1])
        history.note_published(slot, measured=False)
        self.publications.point(self.estimated_point(slot, band, "estimated", method), out)

    def doubted(self, slot: int, band: Band, out: Output) -> None:
        """Publish a rejected reading's forecast or, if it must be kept, the reading as suspect."""
        if self.is_replaceable(slot):
            self.estimate(slot, band, "provisional", "forecast", out)
        else:
            self.suspect(slot, band, out)

    def suspect(self, slot: int, band: Band, out: Output) -> None:
        """Publish a reading that was set aside and must be kept, or what an edit makes of it."""
        value, reason = self._history.rejected.get(slot, (None, "absent"))
        self._history.note_published(slot, measured=False)
        point = self._point(slot, value, self.raw(slot), "suspect", "measured", reason, band)
        self.publications.point(point, out)

    def estimate(
        self, slot: int, band: Band, quality: Quality, method: Method, out: Output
    ) -> None:
        """Publish an estimate, unless a measurement stands there.

        With NaN for an estimate, any reading that is possible is better than `missing`.
        """
        rejected, is_replaceable = self._history.rejected, self.is_replaceable(slot)
        if is_replaceable and math.isnan(band[1]) and rejected.evidence(slot) < CERTAIN:
            raw, reason = rejected[slot]
            if reason not in NO_MEASUREMENTS:
                rejected.note(slot, raw, reason, min(rejected.evidence(slot), QUESTIONED))
            if not (is_replaceable := self.is_replaceable(slot)):
                self.suspect(slot, band, out)
        if is_replaceable:
            self._history.note_published(slot, measured=False)
            self.publications.point(self.estimated_point(slot, band, quality, method), out)

    def estimated_point(
        self, slot: int, band: Band, quality: Quality, method: Method, revision: int = 0
    ) -> Point:
        raw, reason = self.raw(slot), self.reason(slot)
        if math.isnan(band[1]):
            return self._point(slot, None, raw, "missing", None, reason, UNKNOWN, revision)
        least, most = self.limits
        if not least <= band[0] <= band[1] <= band[2] <= most:
            low, value, high = (min(max(bound, least), most) for bound in band)
            band = low, value, high
        return self._point(slot, band[1], raw, quality, method, reason, band, revision)

    def _point(
        self,
        slot: int,
        value: float | None,
        raw: float | None,
        quality: Quality,
        method: Method | None,
        reason: str | None,
        band: Band,
        revision: int = 0,
    ) -> Point:
        ts = to_datetime(self._history.time(slot))
        point = Point(
            self.series,
            ts,
            value,
            raw,
            quality,
            method,
            reason,
            finite(band[0]),
            finite(band[2]),
            revision,
            evidence=_shown(self._history.rejected.evidence(slot), reason) if reason else None,
        )
        edited = self.edited(slot) if self._history.edits.spans else None
        if overlay := self.overlay(slot):
            if overlay.action == "total":
                self.stale_totals.add(overlay)
            elif method != "measured":
                edited = edited or Edited(math.nan, False, EDITED)
        return edited.onto(point) if edited else point


def lone_point(
    reading: Reading,
    ts: float,
    band: Band,
    reason: str | None,
    settings: SeriesSettings,
    evidence: float = CERTAIN,
    edit: EditSpan | None = None,
) -> Point:
    """Return the point for a reading that has no slot, and so will not be mended later."""
    if edit and edit.action == "reject" and reading.value is not None:
        reason, evidence, settings = edit.reason, CERTAIN, SeriesSettings()
    raw, (low, guess, high) = finite(reading.value), map(finite, band)
    point = Point(
        reading.series, to_datetime(ts), raw, raw, "good", "measured", reason, low, high, 1
    )
    point.evidence = _shown(evidence, reason)
    is_number = raw is not None and reason not in NO_MEASUREMENTS
    is_kept = raw is not None and not evidence >= THRESHOLDS[settings.policy]
    if reason and reason != "absent" and is_kept:
        point.quality = "suspect"
    elif reason and guess is not None:
        point.value, point.quality, point.method = guess, "estimated", "spline"
    elif reason and settings.policy != "strict" and evidence < CERTAIN and is_number:
        point.quality = "suspect"
    elif reason:
        point.value, point.quality, point.method = None, "missing", None
    edited = Edited.of(edit, reading.value)
    return edited.onto(point) if edited else point
