"""A logger whose date turns late: every night, 23:00 is followed by 00:00 of the same date."""

import math
from datetime import tzinfo

from msgspec import Struct

from stream.cleaning.timing.calendar import utc_offset
from stream.timestamps import DAY, HOUR


class Midnights(Struct):
    latest: float = -math.inf  # the series' last stamp when a reading last came late
    due: float = -math.inf  # the midnight that last seemed misdated
    nights: int = 0  # in a row, up to that one

    def meant(self, ts: float, latest: float, step: int, zone: tzinfo | None) -> float:
        """Return the stamp that a late reading must have meant. One night may be chance."""
        follows_on, self.latest, due = self.latest != latest, latest, latest + step
        if not follows_on and self.due == due:  # more of that day follows, so it is sent again
            self.nights = 0
        if not (follows_on and step <= HOUR and abs(due - ts - DAY) <= HOUR):
            return ts
        if any((time + utc_offset(int(time), zone)) % DAY for time in (ts, due)):
            return ts
        self.nights, self.due = self.nights + 1 if self.due == ts else 1, due
        return due if self.nights > 1 else ts
