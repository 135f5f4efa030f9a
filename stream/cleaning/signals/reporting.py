"""The last that was heard of a series, and what its silence since then means.

That is either declared or learnt, and each is a strategy.
"""

import numpy as np
from msgspec import Struct

from stream.cleaning.history.history import History
from stream.cleaning.signals.kinds import Signal
from stream.cleaning.signals.silence import (
    ALWAYS,
    ALWAYS_LOOKS,
    LONG_HOURS,
    LOOKS_EVERY,
    Meaning,
    Mode,
    Sent,
    silences_of,
)
from stream.models.arrays import Records
from stream.settings import SeriesSettings
from stream.snapshots import pack, unpack
from stream.timestamps import HOUR

Silences = list[tuple[range, Meaning]]  # the slots of each, the latest last


class Heard(Struct):
    slot: int = 0  # the last that had a reading. The fast path leaves it to `Silence.note_head`.
    value: float = 0.0
    mode: Mode = "always"
    silences: int = 0  # so far
    announced: Meaning | None = None
    is_irregular: bool = False  # its first readings came at no usual spacing


class Silence:
    """One whose meaning is declared."""

    __slots__ = ("_declared", "_heard", "_history", "_model", "_signal")

    def __init__(self, meaning: Meaning, history: History, model: Records, signal: Signal) -> None:
        self._declared, self._heard = meaning, Heard()
        self._history, self._model, self._signal = history, model, signal

    @staticmethod
    def of(settings: SeriesSettings, history: History, model: Records, signal: Signal) -> "Silence":
        if settings.absent == "auto":
            return LearntSilence("estimate", history, model, signal)
        return Silence(settings.absent, history, model, signal)

    @property
    def last_heard(self) -> int:
        return self._heard.slot

    @property
    def held(self) -> float:
        return self._heard.value

    @property
    def meaning(self) -> Meaning:
        return self._declared

    @property
    def is_routine(self) -> bool:
        """Whether the series is known to fall silent when nothing is wrong."""
        return self._declared != "estimate"

    @property
    def is_never_a_gap(self) -> bool:
        """Whether that holds at any hour, so that the spacing of its readings shows no step."""
        return self.is_routine

    @property
    def keeps_times(self) -> bool:
        """Whether a stamp off the grid is meant."""
        return self._heard.is_irregular or self.meaning == "hold"

    def note_irregular(self) -> None:
        self._heard.is_irregular = True

    def hear(self, slot: int, value: float) -> None:
        self._heard.slot, self._heard.value = slot, value

    def note_head(self) -> None:
        """Catch up with the history's head, if a reading was accepted there."""
        history = self._history
        if self._heard.slot < history.head and history.is_measured(history.head):
            self.hear(history.head, float(self._model[0]["last"]))

    def hear_between(self, value: float) -> None:
        self.note_head()
        self._heard.value = value

    def read(self, began: int, slots: range, value: float) -> Silences:
        """Return the meaning of a silence that `value` ends, after any that it casts light on."""
        return [(slots, self._declared)]

    def announce(self, meaning: Meaning) -> bool:
        """Say whether it is news that a silence has meant this."""
        return False

    def is_expected(self, began: int, seconds: float) -> bool:
        """Say whether a silence of this length, so far, may well be no gap."""
        return self.is_routine

    def reconsider(self, slot: int, count: int) -> None:
        """Look back over `count` slots, at a reading."""

    def forget(self) -> None:
        heard = self._heard
        heard.mode, heard.silences, heard.announced = "always", 0, None

    def snapshot(self) -> bytes:
        return pack(self._heard)

    def restore(self, section: bytes) -> None:
        self._heard = unpack(section, Heard)


class LearntSilence(Silence):
    """One whose meaning follows from the reporting mode that the readings show."""

    __slots__ = ()

    @property
    def meaning(self) -> Meaning:
        return self._heard.announced or "estimate"

    @property
    def is_routine(self) -> bool:
        return self._heard.mode != "always"

    @property
    def is_never_a_gap(self) -> bool:
        return self._heard.mode in ALWAYS

    def read(self, began: int, slots: range, value: float) -> Silences:
        history, heard, grid = self._history, self._heard, self._history.grid
        heard.silences += 1
        is_long = len(slots) * grid.step >= LONG_HOURS * HOUR
        is_settled = heard.mode in ALWAYS or (heard.mode == "always" and not is_long)
        looks = heard.silences <= ALWAYS_LOOKS or heard.silences % LOOKS_EVERY == 0
        first = max(began, history.head - history.size + 1)
        if (is_settled and not looks) or first >= slots.start or len(slots) > history.size:
            return [(slots, ALWAYS.get(heard.mode, "estimate"))]
        values = np.r_[history.received(first, slots.start), np.full(len(slots), np.nan), value]
        first += (skipped := int(np.argmax(~np.isnan(values))))
        sent, counts_up = Sent(values[skipped:], grid.per_day), self._signal.counts_up
        is_news = self._learn_mode(sent, is_long=is_long)
        if heard.mode == "always":
            if counts_up or not sent.may_be_first_night(slots.start - first, slots.stop - first):
                return [(slots, "estimate")]
            heard.mode = "takes_turns"
            return [(slots, "unclear")]
        is_amount = counts_up or self._signal.kind.is_interval
        found = silences_of(np.isnan(sent.values)).tolist()[
            0 if is_news and not counts_up else -1 :
        ]
        return [
            (range(first + a, first + b), sent.meaning(heard.mode, a, b, is_amount=is_amount))
            for a, b in found
        ]

    def _learn_mode(self, sent: Sent, *, is_long: bool) -> bool:
        """Say whether the earlier silences may have been taken for gaps in error."""
        heard, before = self._heard, self._heard.mode
        is_flat = np.nanmin(sent.values) == np.nanmax(sent.values)
        is_frozen = is_flat and self._model[0]["resolution"] > 0  # it would pass for pulses
        mode = before if is_frozen else sent.mode(before)
        if self._signal.counts_up and mode in ALWAYS:  # a total's moves say nothing of that
            mode = "always"
        # What is sent on change cannot show it again once it is quiet, unless it sends repeats.
        heard.mode = mode if mode != "always" or is_long or before in ALWAYS else before
        return before in ("always", "takes_turns") and before != mode

    def announce(self, meaning: Meaning) -> bool:
        if is_news := meaning not in ("estimate", self._heard.announced):
            self._heard.announced = meaning
        return is_news

    def is_expected(self, began: int, seconds: float) -> bool:
        history, mode, grid = self._history, self._heard.mode, self._history.grid
        if mode in ("always", *ALWAYS):
            return mode != "always"
        heard = history.head if history.is_measured(history.head) else self._heard.slot
        length = max(grid.slots(seconds), grid.slots(LONG_HOURS * HOUR))
        values = history.received(max(began, history.head - history.size + 1), heard + 1)
        sent = Sent(np.r_[values, np.full(min(length, history.size), np.nan), 0.0], grid.per_day)
        return sent.meaning(mode, len(values), len(values) + length, is_amount=True) != "estimate"

    def reconsider(self, slot: int, count: int) -> None:
        """A mode ends once the series has no silence, and is read again at the next if it has."""
        history, heard = self._history, self._heard
        if heard.mode == "always":
            return
        is_whole = not np.isnan(history.received(slot - count, slot)).any()
        if is_whole and count >= history.grid.per_day:
            heard.mode, heard.announced = "always", None
        heard.silences = min(heard.silences, ALWAYS_LOOKS - 1)
