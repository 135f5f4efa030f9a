"""The edits that a series has received, in order, and which have yet to show an effect."""

import math
from collections.abc import Iterator

from msgspec import Struct, field

from stream.cleaning.history.edit_spans import EditSpan, EditSpans
from stream.messages import Audit, Edit
from stream.output import Place
from stream.snapshots import pack, unpack


class Unchecked(Struct, array_like=True):
    edit: Edit
    origin: Place


class _Memory(Struct):
    edits: list[EditSpan] = field(default_factory=list)
    applied: int = 0  # so many of them; the others wait for a replay
    unchecked: list[Unchecked] = field(default_factory=list)
    audits: list[Audit] = field(default_factory=list)  # that wait for the replay's outcome


class EditLog:
    __slots__ = ("_memory", "_spans")

    def __init__(self) -> None:
        self._memory = _Memory()
        self._spans: tuple[int | None, EditSpans] | None = None  # for the step last asked for

    @property
    def edits(self) -> list[EditSpan]:
        return self._memory.edits

    def spans(self, step: int | None) -> EditSpans:
        """Return what the applied edits say of a series with that step."""
        if self._spans is None or self._spans[0] != step:
            self._spans = step, EditSpans.of(self.edits[: self._memory.applied], step)
        return self._spans[1]

    def covers(self, edit: Edit, step: int | None) -> bool:
        """Say whether any edit so far applies to the stretch of this one."""
        spans, (start, end) = EditSpans.of(self.edits, step), EditSpan.of(edit).stretch(step)
        return bool(spans.all_within(start, end))

    def add(self, edit: Edit, origin: Place | None) -> None:
        """Without an `origin` nobody is told if it comes to nothing."""
        memory, span = self._memory, EditSpan.of(edit)
        memory.edits.append(span)
        if origin is not None:
            memory.unchecked.append(Unchecked(edit, origin))

    def apply(self, step: int | None) -> list[EditSpan]:
        """Let the edits that have waited count from now on. Return those that may change points."""
        memory, before = self._memory, self.spans(step)
        new, memory.applied = memory.edits[memory.applied :], len(memory.edits)
        self._spans = None if new else self._spans
        is_alike = not new or self.spans(step).is_alike(before)
        return [] if is_alike else [edit for edit in new if edit.action != "accept"]

    def await_outcome(self, audit: Audit) -> None:
        self._memory.audits.append(audit)

    def take_audits(self) -> list[Audit]:
        audits, self._memory.audits = self._memory.audits, []
        return audits

    @property
    def next_check(self) -> float:
        return min((each.edit.stretch[1] for each in self._memory.unchecked), default=math.inf)

    def passed(self, time: float) -> Iterator[Unchecked]:
        """Hand over those whose stretch the series has left behind."""
        memory, unchecked = self._memory, self._memory.unchecked
        memory.unchecked = [each for each in unchecked if each.edit.stretch[1] > time]
        return (each for each in unchecked if each.edit.stretch[1] <= time)

    def forget_before(self, time: float) -> None:
        memory = self._memory
        applied, waiting = memory.edits[: memory.applied], memory.edits[memory.applied :]
        kept = [edit for edit in applied if edit.end > time]
        memory.edits, memory.applied = kept + waiting, len(kept)

    def inherit(self, applied: list[EditSpan]) -> None:
        self._memory, self._spans = _Memory(applied, len(applied)), None

    def snapshot(self) -> bytes:
        return pack(self._memory)

    def restore(self, section: bytes) -> None:
        self._memory, self._spans = unpack(section, _Memory), None
