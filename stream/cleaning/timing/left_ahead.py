"""The readings of a timeline that a series has left, to go back in time.

They were either stamped by a wrong clock, or live while history was being sent. Either way they
have been published, so when the series gets there no estimate may stand in for them.
"""

from bisect import bisect_right
from operator import attrgetter

from msgspec import Struct, field

from stream.cleaning.timing.far_stamps import LEAP
from stream.messages import Reading

MOST_READINGS = 20_000


class LeftAhead(Struct):
    readings: list[Reading] = field(default_factory=list)  # in order of time

    def keep(self, readings: list[Reading]) -> None:
        by_time = {reading.ts: reading for reading in (*self.readings, *readings)}
        self.readings = [by_time[ts] for ts in sorted(by_time)][:MOST_READINGS]

    def is_continued_by(self, reading: Reading) -> bool:
        kept = self.readings
        return 0 < len(kept) < MOST_READINGS and -LEAP < reading.ts - kept[-1].ts < LEAP

    def take_until(self, ts: float) -> list[Reading]:
        count = bisect_right(self.readings, ts, key=attrgetter("ts"))
        taken, self.readings = self.readings[:count], self.readings[count:]
        return taken
