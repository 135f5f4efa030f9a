"""A day's summary with BERT-PIN's fills laid over the cleaner's own.

An answer may come at any time, so the summary's revision must not depend on when. Each of the
day's requests reserves one, and the number of those that are answered says which is used.
"""

from collections.abc import Iterable, Mapping
from operator import itemgetter
from typing import Self

from msgspec import Struct, field
from msgspec.structs import replace

from stream.messages import Counts, Daily, Fill
from stream.timestamps import to_datetime

MOST_WAITING = 2048  # points, of days that the series has forgotten while BERT-PIN is behind
Peak = tuple[float, int]  # a value and its time
Extremes = tuple[Peak, Peak]  # the highest and the lowest


def extremes(*parts: Iterable[Peak] | None) -> Extremes | None:
    """Of equal values, the first counts."""
    found = sorted((peak for part in parts for peak in part or ()), key=itemgetter(1))
    return (max(found, key=itemgetter(0)), min(found, key=itemgetter(0))) if found else None


class Tally(Struct, array_like=True):
    energy: float = 0.0
    peak: Peak | None = None
    counts: Counts = field(default_factory=Counts)
    # The points that BERT-PIN was asked for: each one's value, and the energy of one unit of it.
    asked: dict[float, tuple[float, float]] = field(default_factory=dict)
    others: Extremes | None = None  # of the rest

    @property
    def _rest(self) -> Extremes | None:
        """Series state 3 kept only the peak."""
        return self.others if self.others or self.asked else self.peak and (self.peak, self.peak)

    def __add__(self, other: Self) -> "Tally":
        peaks = extremes(filter(None, (self.peak, other.peak)))
        return Tally(
            self.energy + other.energy,
            peaks and peaks[0],
            self.counts + other.counts,
            self.asked | other.asked,
            extremes(self._rest, other._rest),
        )

    def energy_with(self, values: Mapping[float, float]) -> float:
        """Return its energy, once `values` stand in for some of those that were asked for."""
        energy = self.energy
        for time, (own, weight) in self.asked.items():
            energy += weight * (values.get(time, own) - own)
        return float(f"{energy:.7g}")

    def onto(self, day: Daily, values: Mapping[float, float]) -> Daily:
        """Return a summary with this energy and peak, once `values` stand in for some asked."""
        filled = [(values.get(time, own), round(time)) for time, (own, _) in self.asked.items()]
        if (found := extremes(self._rest, filled)) is None:
            return day
        (peak, highest), (low, lowest) = found
        return replace(
            day,
            energy=None if day.kind == "level" else self.energy_with(values),
            peak=peak,
            peak_ts=to_datetime(highest),
            normal_peak=peak,
            low_point=low,
            low_point_ts=to_datetime(lowest),
        )


class _Waiting(Struct, array_like=True):
    day: Daily  # with the revision that it has before any answer
    tally: Tally
    standing: dict[float, int]  # the revision of each point that was asked for
    answered: int = 0
    left: int = 0  # points that have no answer yet
    stride: int = 1  # from one of its revisions to the next


class FilledDays(Struct):
    """The gaps that BERT-PIN has been asked to fill lately, its answers, and their days."""

    gaps: list[tuple[float, float]] = field(default_factory=list)  # the first and last time
    answers: list[Fill] = field(default_factory=list)
    days: dict[float, _Waiting] = field(default_factory=dict)

    def note_gap(self, first: float, last: float) -> None:
        if (first, last) not in self.gaps:
            self.gaps.append((first, last))

    def within(self, start: float, stop: float) -> list[tuple[float, float]]:
        return [(first, last) for first, last in self.gaps if first < stop and last >= start]

    def summary(
        self, day: Daily, tally: Tally, standing: Mapping[float, int], stride: int = 1
    ) -> Daily:
        """Return a day as it is to be published, given the revision of each point that is asked."""
        self.days.pop(time := day.ts.timestamp(), None)
        if not standing:
            return day
        self.days[time] = waiting = _Waiting(day, tally, dict(standing), stride=stride)
        return self._filled(waiting)

    def take(self, answer: Fill) -> list[Daily]:
        """Return the days that an answer changes. It may come twice, or before its request."""
        if answer in self.answers:
            return []
        self.answers.append(answer)
        times = [time for time, _ in answer.points()]
        days = (each for each in self.days.values() if not each.standing.keys().isdisjoint(times))
        before = [(waiting, waiting.answered) for waiting in days]
        after = [(self._filled(waiting), waiting.answered > was) for waiting, was in before]
        return [day for day, has_changed in after if has_changed]

    def answered(self, standing: Mapping[float, int]) -> tuple[dict[float, float], int]:
        """Return BERT-PIN's values for the revisions that stand, and from how many answers."""
        values, count = dict[float, float](), 0
        first, last = min(standing, default=0.0), max(standing, default=0.0)
        for answer in (a for a in self.answers if first <= a.end and a.ts.timestamp() <= last):
            own = {t: v for t, v in answer.points() if standing.get(t) == answer.revision}
            count += not own.keys() <= values.keys()
            values |= own
        return values, count

    def _filled(self, waiting: _Waiting) -> Daily:
        values, waiting.answered = self.answered(waiting.standing)
        waiting.left = len(waiting.standing) - len(values)
        day = waiting.tally.onto(waiting.day, values)
        return replace(day, revision=day.revision + waiting.answered * waiting.stride)

    def forget_before(self, time: float) -> None:
        self.gaps = [gap for gap in self.gaps if gap[1] >= time]
        room = MOST_WAITING
        for start, waiting in sorted(self.days.items(), reverse=True):
            room -= len(waiting.standing) * (start < time and waiting.left > 0)
            if start < time and (room < 0 or not waiting.left):
                del self.days[start]
        oldest = min([time, *self.days])
        self.answers = [each for each in self.answers if each.end >= oldest]
