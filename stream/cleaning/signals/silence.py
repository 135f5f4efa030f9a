"""What a series' silence means: a gap, no change, or that nothing flowed."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stream.models.arrays import Bools, Floats, Ints

# A series' reporting mode: always; only when it changes; only when a pulse was counted; not while
# it sleeps; or only in its own hours, like a tariff's channel.
Mode = Literal["always", "on_change", "pulses", "sleeps", "takes_turns"]
Meaning = Literal["estimate", "hold", "zero", "unclear"]

ALWAYS_LOOKS, LOOKS_EVERY = 48, 64  # short silences: the mode is read at each of the first few
FEWEST_MOVES, FEWEST_SILENCES = 20, 6  # to tell a deadband or pulses from lost readings, 100 to 1
DEADBAND_SHARE = 0.4  # of the median move: few of a deadband's are smaller, and a fifth of noise's
GROWTH = 1.6  # a lost stretch ends further from its start than this many single moves
RESTING_SHARE = 0.4  # of the time, that is silence after one and the same lowest value
SMALLEST_SHARE = 0.3  # of a pulse meter's readings next to a silence, that are a single pulse
LONG_HOURS, SHORTEST_NIGHT_HOURS, LONGEST_NIGHT_HOURS = 2, 5, 20
SHORTEST_TURN_SLOTS = 5  # fewer may be lost twice at the same hour by chance
DUSK_SHARE = 0.3  # of the series' peaks: an inverter sends no more than this before it sleeps
FIRST_DUSK_SHARE = 0.2  # likewise, when there is only one day to go by


def silences_of(is_absent: Bools) -> Ints:
    """Return the first place of each silence, and the place of the reading after it."""
    return np.flatnonzero(np.diff(np.r_[False, is_absent, False])).reshape(-1, 2)


@dataclass(frozen=True)
class Sent:
    """What was received for each slot, from a reading up to the one that ends a silence."""

    values: Floats  # NaN where nothing came
    per_day: int

    def _is_long(self, start: int, stop: int) -> bool:
        return 1 < self.per_day <= (stop - start) * 24 / LONG_HOURS

    def _is_usual_hour(self, start: int, stop: int) -> bool:
        """Say whether the series is silent on most days, a little way into this silence."""
        at = start + min((stop - start) // 2, self.per_day // 6)
        is_silent = np.isnan(self.values[at % self.per_day :: self.per_day])
        days = np.flatnonzero(is_silent)
        separate = {
            np.count_nonzero(~np.isnan(self.values[: at % self.per_day + day * self.per_day]))
            for day in days
        }
        return len(separate) >= 2 and 2 * len(separate) >= len(is_silent) - len(days) + len(
            separate
        )

    def _is_dusk(self, place: int) -> bool:
        peak = np.nanpercentile(np.abs(self.values), 95)
        return bool(abs(self.values[place]) <= DUSK_SHARE * peak)

    def _is_on_change(self, silences: Ints, was: bool) -> bool:
        places = np.flatnonzero(~np.isnan(self.values))
        moves, is_next = np.abs(np.diff(self.values[places])), np.diff(places) == 1
        if (moves[is_next] == 0).any():  # it does send repeats
            return False
        # A device that is off for most of the time says so once, and then nothing.
        at_rest = silences[self.values[silences[:, 0] - 1] == self.values[places].min()]
        if len(at_rest) >= 2 and np.diff(at_rest).sum() >= RESTING_SHARE * len(self.values):
            return True
        moves, is_next = moves[moves > 0], is_next[moves > 0]  # a heartbeat repeats the value
        if len(moves) < FEWEST_MOVES or np.count_nonzero(~is_next) < FEWEST_SILENCES:
            return False
        least, usual = np.percentile(moves, [4, 50])
        grows = is_next.any() and np.median(moves[~is_next]) > GROWTH * np.median(moves[is_next])
        return bool(least >= DEADBAND_SHARE * usual / (1 + 2 * was) and (was or not grows))

    def _is_pulses(self, silences: Ints) -> bool:
        counts = self.values[~np.isnan(self.values)]
        if len(counts) < FEWEST_MOVES or len(silences) < FEWEST_SILENCES or counts.min() <= 0:
            return False
        beside, counts = (
            self.values[silences - np.array([1, 0])] / counts.min(),
            counts / counts.min(),
        )
        is_whole = np.abs(counts - counts.round()).max() < 1e-3
        return bool(is_whole and np.mean(beside < 1.5) >= SMALLEST_SHARE)

    def mode(self, before: Mode = "always") -> Mode:
        """Return the mode that the readings show. One that was known `before` needs less."""
        silences = silences_of(np.isnan(self.values))
        if len(silences) < 2:
            return "always"
        if self._is_on_change(silences, before == "on_change"):
            return "on_change"
        if self._is_pulses(silences):
            return "pulses"
        long = [(a, b) for a, b in silences[-8:].tolist() if self._is_long(a, b)]
        usual = [(a, b) for a, b in long if self._is_usual_hour(a, b)]
        if len(usual) < 2:
            return "always"
        starts = {start % self.per_day for start, _ in usual}
        at_dusk = np.mean([self._is_dusk(a - 1) and self._is_dusk(b) for a, b in usual]) > 0.5
        if at_dusk and (
            len(starts) > 1
            or abs(self.values[usual[-1][0] - 1]) < np.nanpercentile(np.abs(self.values), 15)
        ):
            return "sleeps"
        (_, length), count = Counter((a % self.per_day, b - a) for a, b in usual).most_common(1)[0]
        return "takes_turns" if count >= 2 and length >= SHORTEST_TURN_SLOTS else "always"

    def may_be_first_night(self, start: int, stop: int) -> bool:
        """Say whether all that came before a long silence was one day's rise and fall."""
        hours, day = (stop - start) * 24 / self.per_day, np.abs(self.values[:start])
        if not (SHORTEST_NIGHT_HOURS <= hours <= LONGEST_NIGHT_HOURS and start < self.per_day):
            return False
        return bool(max(day[0], day[-1]) < FIRST_DUSK_SHARE * np.nanmax(day))

    def meaning(self, mode: Mode, start: int, stop: int, *, is_amount: bool) -> Meaning:
        """Return what one silence means. An amount is counted in one channel or another."""
        if mode == "sleeps":
            is_night = (stop - start) * 24 <= LONGEST_NIGHT_HOURS * self.per_day
            return "zero" if is_night and self._is_dusk(start - 1) else "estimate"
        if (
            mode == "takes_turns"
            and self._is_long(start, stop)
            and self._is_usual_hour(start, stop)
        ):
            return "zero" if is_amount else "unclear"
        return ALWAYS.get(mode, "estimate")


ALWAYS: dict[Mode, Meaning] = {"on_change": "hold", "pulses": "zero"}
