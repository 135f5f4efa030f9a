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


class EditSpans(Struct):
    spans: list[EditSpan] = field(default_factory=list)  # in order, and apart
    resets: list[float] = field(default_factory=list)  # in order

    @classmethod
    def of(cls, edits: Iterable[EditSpan], step: int | None) -> Self:
        spans = cls()
        for edit in edits:
            spans._add(edit, *edit.stretch(step))
        return spans

    def _add(self, edit: EditSpan, start: float, end: float) -> None:
        """Take an edit, in place of all that earlier ones say of its stretch."""
        if edit.action == "reset":
            self.resets = sorted({*self.resets, start})
            return
        overlap = self._overlap(start, end)
        old, own = self.spans[overlap], [replace(edit, start=start, end=end)]
        if edit.action == "undo":
            self.resets, own = [time for time in self.resets if not start <= time < end], []
        before = [replace(r, end=start) for r in old[:1] if r.start < start]
        after = [replace(r, start=end) for r in old[-1:] if r.end > end]
        self.spans[overlap] = before + own + after

    def _overlap(self, start: float, end: float) -> slice:
        first = bisect_right(self.spans, start, key=_END)
        return slice(first, bisect_left(self.spans, end, first, key=_START))

    def at(self, time: float) -> EditSpan | None:
        place = bisect_right(self.spans, time, key=_END)
        return next((r for r in self.spans[place : place + 1] if r.start <= time), None)

    def within(self, start: float, end: float) -> list[EditSpan]:
        """Return those that overlap a stretch."""
        return self.spans[self._overlap(start, end)]

    def reset_after(self, time: float) -> float | None:
        return next(iter(self.resets[bisect_right(self.resets, time) :]), None)
