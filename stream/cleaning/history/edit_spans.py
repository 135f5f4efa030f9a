"""What an operator's edits say of a series, as stretches of time. The latest edit counts."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from operator import attrgetter
from typing import Self

from msgspec import Struct, field
from msgspec.structs import replace

from stream.messages import Action, Edit
from stream.timestamps import MINUTE

EDITED, OUTAGE = "edited", "outage"  # the reasons that points give
# An edit of one reading may miss its point by this much, as the reading's own stamp may.
NEAR_SECONDS, NEAR_STEPS = MINUTE, 0.25
_START, _END = attrgetter("start"), attrgetter("end")


class EditSpan(Struct, frozen=True, array_like=True):
    start: float
    end: float  # not included. For one reading it is the start.
    action: Action
    value: float | None = None

    @classmethod
    def of(cls, edit: Edit) -> Self:
        start = edit.start.timestamp()
        end = edit.end.timestamp() if edit.end and edit.action != "reset" else start
        return cls(start, end, edit.action, edit.value)

    def stretch(self, step: int | None) -> tuple[float, float]:
        if self.end > self.start or self.action == "reset":
            return self.start, self.end
        near = min(NEAR_SECONDS, NEAR_STEPS * step) if step else NEAR_SECONDS
        return self.start - near, self.start + near

    @property
    def reason(self) -> str:
        return OUTAGE if self.action == "outage" else EDITED


def _overlap(spans: list[EditSpan], start: float, end: float) -> slice:
    first = bisect_right(spans, start, key=_END)
    return slice(first, bisect_left(spans, end, first, key=_START))


def _at(spans: list[EditSpan], time: float) -> EditSpan | None:
    place = bisect_right(spans, time, key=_END)
    return next((r for r in spans[place : place + 1] if r.start <= time), None)


def _lay(spans: list[EditSpan], edit: EditSpan) -> None:
    """Put an edit in place of all that others say of its stretch. A part of a total is no total."""
    overlap = _overlap(spans, edit.start, edit.end)
    old = [r for r in spans[overlap] if r.action != "total"]
    before = [replace(r, end=edit.start) for r in old[:1] if r.start < edit.start]
    after = [replace(r, start=edit.end) for r in old[-1:] if r.end > edit.end]
    spans[overlap] = before + [edit] * (edit.action != "undo") + after


class EditSpans(Struct):
    """Each list is in order, and its stretches are apart. Only `undo` reaches into all."""

    spans: list[EditSpan] = field(default_factory=list)  # what is said of readings
    overlays: list[EditSpan] = field(default_factory=list)  # and of estimates: blank, or total
    accepted: list[EditSpan] = field(default_factory=list)
    resets: list[float] = field(default_factory=list)

    @classmethod
    def of(cls, edits: Iterable[EditSpan], step: int | None) -> Self:
        spans = cls()
        for edit in edits:
            start, end = edit.stretch(step)
            spans._add(replace(edit, start=start, end=end))
        return spans

    def _add(self, edit: EditSpan) -> None:
        if edit.action == "reset":
            self.resets = sorted({*self.resets, edit.start})
        elif edit.action == "undo":
            self.resets = [time for time in self.resets if not edit.start <= time < edit.end]
            for layer in (self.spans, self.overlays, self.accepted):
                _lay(layer, edit)
        else:
            layers = {"blank": self.overlays, "total": self.overlays, "accept": self.accepted}
            _lay(layers.get(edit.action, self.spans), edit)

    def at(self, time: float) -> EditSpan | None:
        return _at(self.spans, time)

    def overlay_at(self, time: float) -> EditSpan | None:
        return _at(self.overlays, time)

    def within(self, start: float, end: float) -> list[EditSpan]:
        """Return the edits of readings that overlap a stretch."""
        return self.spans[_overlap(self.spans, start, end)]

    def overlays_within(self, start: float, end: float) -> list[EditSpan]:
        return self.overlays[_overlap(self.overlays, start, end)]

    def all_within(self, start: float, end: float) -> list[EditSpan]:
        resets = [EditSpan(time, time, "reset") for time in self.resets if start <= time < end]
        accepted = self.accepted[_overlap(self.accepted, start, end)]
        return self.within(start, end) + self.overlays_within(start, end) + accepted + resets

    def is_alike(self, other: Self) -> bool:
        """Say whether both give the same points."""
        return replace(self, accepted=[]) == replace(other, accepted=[])

    def reset_after(self, time: float) -> float | None:
        return next(iter(self.resets[bisect_right(self.resets, time) :]), None)
