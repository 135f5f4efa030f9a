"""What was received for the slots that are rejected or doubted, and why."""

import math
import sys
from array import array
from bisect import bisect_left
from collections.abc import Container, Iterable, Iterator, MutableMapping
from typing import Any

Note = tuple[float | None, str]  # raw, reason; only an `absent` reading has no raw


class Rejected(MutableMapping[int, Note]):
    """A mapping in order of slot. A dict would take seven times the memory."""

    __slots__ = ("_evidence", "_raws", "_reasons", "_slots")

    def __init__(self) -> None:
        self._slots, self._raws = array("q"), array("d")
        self._evidence = array("f")
        self._reasons: list[str] = []

    def _note(self, place: int) -> Note:
        reason = self._reasons[place]
        return None if reason == "absent" else self._raws[place], reason

    def _find(self, slot: int) -> int | None:
        place = bisect_left(self._slots, slot)
        return place if place < len(self._slots) and self._slots[place] == slot else None

    def __getitem__(self, slot: int) -> Note:
        if (place := self._find(slot)) is None:
            raise KeyError(slot)
        return self._note(place)

    def get(self, slot: int, default: Any = None) -> Any:
        return default if (place := self._find(slot)) is None else self._note(place)

    def __setitem__(self, slot: int, note: Note) -> None:
        self.note(slot, *note)

    def evidence(self, slot: int) -> float:
        """Return that for a slot's reason. It is infinite if no test was needed."""
        return math.inf if (place := self._find(slot)) is None else self._evidence[place]

    def all_evidence(self, start: int) -> bytes:
        return self._evidence[bisect_left(self._slots, start) :].tobytes()

    def note(self, slot: int, raw: float | None, reason: str, evidence: float = math.inf) -> None:
        self.discard(slot)
        place = bisect_left(self._slots, slot)
        self._evidence.insert(place, evidence)
        self._slots.insert(place, slot)
        self._raws.insert(place, math.nan if raw is None else raw)
        self._reasons.insert(place, sys.intern(reason))

    def __delitem__(self, slot: int) -> None:
        if self._find(slot) is None:
            raise KeyError(slot)
        self.discard(slot)

    def discard(self, slot: int) -> None:
        if (place := self._find(slot)) is not None:
            del self._slots[place], self._raws[place], self._reasons[place], self._evidence[place]

    def forget_before(self, slot: int) -> None:
        if place := bisect_left(self._slots, slot):
            del (
                self._slots[:place],
                self._raws[:place],
                self._reasons[:place],
                self._evidence[:place],
            )

    def among(self, slots: Iterable[int]) -> list[int]:
        """Return those of `slots` that have a note."""
        own, count = self._slots, len(self._slots)
        return [s for s in slots if (at := bisect_left(own, s)) < count and own[at] == s]

    def between(self, start: int, stop: int, reasons: Container[str] = ()) -> dict[int, Note]:
        """Return the notes of those slots, with any reason or with one of `reasons`."""
        places = range(bisect_left(self._slots, start), bisect_left(self._slots, stop))
        own = self._reasons
        return {
            self._slots[at]: self._note(at) for at in places if not reasons or own[at] in reasons
        }

    def restore(self, notes: dict[int, Note], evidence: bytes) -> None:
        """Take the notes of `between`, and `all_evidence`. Series state 2 had none of that."""
        self._slots, self._reasons = array("q", notes), [sys.intern(n[1]) for n in notes.values()]
        self._raws = array("d", (math.nan if raw is None else raw for raw, _ in notes.values()))
        self._evidence = array("f", evidence or [math.inf] * len(notes))

    def __iter__(self) -> Iterator[int]:
        return iter(self._slots)

    def __len__(self) -> int:
        return len(self._slots)
