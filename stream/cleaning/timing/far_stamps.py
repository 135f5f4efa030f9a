"""Readings stamped far from the rest of their series.

Without a clock, one such reading could be a wrong stamp or the end of a long outage. So it is
held until the next readings say which.
"""

from msgspec import Struct, field

from stream.messages import Alert, Reading
from stream.output import Output, Refusal
from stream.timestamps import DAY, HOUR, duration

LEAP = DAY + 2 * HOUR  # more than a day's outage with a clock change in it
LATEST_LATE = 7 * DAY
CONFIRMATIONS = 3
USE_BACKFILL = ". Load history with `gridsieve backfill`"


class FarStamps(Struct):
    began: float = 0.0  # the first time on the series' present timeline
    left: float = 0.0  # the last time on the one before it
    held: list[tuple[Reading, int]] = field(default_factory=list)  # each with its origin
    alert: Alert | None = None
    passed: int = 0  # readings that have moved the series on since the first was held

    def _is_leap(self, ts: float, latest: float, leap: float) -> bool:
        # A young timeline may itself have been the mistake, so the way back stays open.
        way_back = latest - self.began < DAY and self.left < ts < latest - LATEST_LATE
        return ts > latest + leap or way_back

    def admit(
        self, reading: Reading, latest: float, out: Output, usual: float = LEAP, leap: float = LEAP
    ) -> list[Reading]:
        """Return what may go on, given the series' `latest` time: nothing, this, or all held.

        A stamp may be up to `leap` ahead. If that is more than `usual`, there is a way back.
        """
        if not self._is_leap(reading.ts, latest, leap):
            if reading.ts > latest + usual:
                self.began, self.left = reading.ts, latest
            return self._go_on(reading, latest, out, leap)
        if self.held:
            previous = self.held[-1][0]
            if (reading.ts, reading.value) == (previous.ts, previous.value):
                out.duplicates += 1
                return []
            # Each may leap on from the last, as monthly readings do, but not beyond its stride.
            if (
                not -LEAP
                <= reading.ts - previous.ts
                <= max(2 * (self.held[0][0].ts - latest), leap)
            ):
                self.refuse_held(out)
        if not self.held and reading.ts > latest:
            message = f"A reading is stamped {duration(reading.ts - latest)} after the last one"
            self.alert = Alert.firing(reading.series, "future", reading.ts, message)
            out.alerts.append(self.alert)
        self.held.append((reading, out.origin))
        if len({held.ts for held, _ in self.held}) < CONFIRMATIONS:
            if len(self.held) > 2 * CONFIRMATIONS:  # a clock that is stuck confirms nothing
                self._refuse(*self.held.pop(), out)
            return []
        confirmed = [held for held, _ in self.held]
        self.began, self.left = confirmed[0].ts, latest if confirmed[0].ts > latest else 0.0
        self._end("The readings after it confirm its time", out)
        return confirmed

    def _go_on(self, reading: Reading, latest: float, out: Output, leap: float) -> list[Reading]:
        """A held reading that is only days ahead may just have overtaken others."""
        if not self.held or reading.ts <= latest:
            return [reading]
        self.passed, ahead = self.passed + 1, max(held.ts for held, _ in self.held) - reading.ts
        if self.held[0][0].ts > latest and ahead <= leap:
            caught_up = [held for held, _ in self.held]
            self._end("The readings before it have come", out)
            return [reading, *caught_up]
        if self.passed >= CONFIRMATIONS or not 0 < ahead < LATEST_LATE:
            self.refuse_held(out)
        return [reading]

    def release(self, out: Output) -> list[Reading]:
        """Hand back the held readings, which have been found to belong elsewhere."""
        held = [reading for reading, _ in self.held]
        self._end("It follows on from earlier readings, and history has come between", out)
        return held

    def refuse_held(self, out: Output) -> None:
        """Give up on the held readings: the series went on without them, or ended."""
        for reading, origin in self.held:
            self._refuse(reading, origin, out)
        self._end("No readings followed on from it, so it was refused", out)

    def _refuse(self, reading: Reading, origin: int, out: Output) -> None:
        cause = (
            "its timestamp is far from the rest of the series, and no readings follow on from it"
        )
        is_old = self.alert is None
        out.refusals.append(Refusal(reading, cause + USE_BACKFILL * is_old, origin))

    def _end(self, verdict: str, out: Output) -> None:
        if alert := self.alert:
            out.alerts.append(
                alert.resolved(alert.start.timestamp(), f"{alert.message}. {verdict}")
            )
        self.held, self.alert, self.passed = [], None, 0
