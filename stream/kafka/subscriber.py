"""Follow the cleaned topics from an ordinary program."""

import math
import time
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Self

import msgspec

from stream import messages
from stream.errors import InputError
from stream.kafka.connection import (
    Broker,
    settings_of,
)
from stream.kafka.listener import Listener
from stream.kafka.open_alerts import OpenAlerts
from stream.messages import Alert, Estimate, Point
from stream.revisions import Revisions, Winners
from stream.timestamps import DAY, from_datetime, parse

if TYPE_CHECKING:
    import pandas as pd

Moment = datetime | timedelta | str
"""A time, which is UTC if it has no offset; how long ago it was; or ISO 8601."""

# An estimate further back than this is no replay: the one before it had a wrong timestamp.
REPLAYED = timedelta(minutes=4)
KEEP = timedelta(days=9)
# A point may be published before its time, if its meter's clock is fast or in the wrong zone.
MOST_EARLY_SECONDS = DAY
_FRAME_FIELDS = ("series", "ts", "value", "raw", "quality", "method", "reason", "low", "high")


def _seconds(moment: Moment | None, default: float) -> float:
    if isinstance(moment, timedelta):
        return time.time() - moment.total_seconds()
    if not isinstance(moment, datetime | str | None):
        raise InputError(f"{moment!r} is no time. Give a datetime, a timedelta or ISO 8601 text.")
    parsed = parse(moment) if isinstance(moment, str) else moment
    return (
        from_datetime(parsed)
        if isinstance(parsed, datetime)
        else default
        if parsed is None
        else parsed
    )


def _limit(max_age: timedelta | float | None) -> float:
    seconds = max_age.total_seconds() if isinstance(max_age, timedelta) else max_age
    if seconds is None:
        return math.inf
    if not (isinstance(seconds, int | float) and seconds >= 0):
        raise InputError(f"max_age is {max_age!r}. Give seconds or a timedelta, of 0 or more.")
    return seconds


def _listen(broker: Broker, topics: list[str], since: float) -> Listener:
    """Return a listener that will hear every message about `since` or later."""
    listener = Listener(broker, topics, from_start=True)
    try:
        if since > 0:
            listener.skip_to(min(since, time.time()) - MOST_EARLY_SECONDS)
    except BaseException:
        listener.close()
        raise
    return listener


class Subscriber:
    """Follows `load.clean` and `fleet.soc`, and resolves revisions and repeats.

    It takes all series and fleets, or only the `names` given. It begins with what is published
    next, `from_start`, or with the points whose time is `since` or later. It remembers each one's
    points for `keep` before its latest: by default 9 days, or as long ago as `since` was.
    """

    def __init__(
        self,
        broker: Broker = "127.0.0.1:9092",
        names: Iterable[str] | None = None,
        *,
        from_start: bool = False,
        keep: timedelta | None = None,
        since: Moment | None = None,
    ) -> None:
        topic = settings_of(broker).topic
        self._decoders: dict[str, msgspec.json.Decoder[Any]] = {
            topic(messages.CLEAN): msgspec.json.Decoder(Point),
            topic(messages.SOC): msgspec.json.Decoder(Estimate),
        }
        self._names = None if names is None else {names} if isinstance(names, str) else set(names)
        self._broker, self._since = broker, _seconds(since, -math.inf)
        reach = KEEP if since is None else timedelta(seconds=time.time() - self._since)
        self._keep = max(KEEP, reach) if keep is None else keep
        self._series: dict[str, Revisions] = {}
        self._fleets: dict[str, Estimate] = {}
        self._alerts: OpenAlerts | None = None  # only a program that asks needs the right to them
        if from_start or since is not None:
            self._listener = _listen(broker, list(self._decoders), self._since)
        else:
            self._listener = Listener(broker, list(self._decoders), from_start=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._listener.close()
        if self._alerts:
            self._alerts.close()

    def __iter__(self) -> Iterator[Point | Estimate]:
        while True:
            yield from self.poll()

    def poll(self, seconds: float = 1.0) -> list[Point | Estimate]:
        """Return what is new or outranks what was known, waiting at most `seconds` for anything.

        Raises msgspec.DecodeError for a message that gridsieve did not write.
        """
        return self._take_all(self._listener.poll(seconds))

    def catch_up(self, seconds: float | None = None) -> None:
        """Take in all that has been published so far. `poll` will not return it again.

        Raises TimeoutError after `seconds`, and GridsieveError if the broker stops delivering.
        """
        for batch in self._listener.backlog(seconds):
            self._take_all(batch)

    def frame(self, start: Moment | None = None, end: Moment | None = None) -> "pd.DataFrame":
        """Return the winning points from `start` up to but not at `end`, as `stream.clean` would.

        They are read from the topic anew, so it does not matter what has been polled or is kept.
        """
        try:
            import pandas as pd
        except ImportError:
            raise InputError("A frame needs an extra: pip install 'gridsieve[pandas]'.") from None

        first, stop, winners = _seconds(start, -math.inf), _seconds(end, math.inf), Winners()
        if stop < first:
            raise InputError(f"The end, {end}, is before the start, {start}.")
        topic = settings_of(self._broker).topic(messages.CLEAN)
        with _listen(self._broker, [topic], first) as listener:
            for batch in listener.backlog():
                points = (self._decoders[topic].decode(value) for _, value in batch)
                winners.update(
                    p for p in points if self._wants(p.series) and first <= p.ts.timestamp() < stop
                )
        rows = map(attrgetter(*_FRAME_FIELDS), sorted(winners.points(), key=attrgetter("series")))
        frame = pd.DataFrame(rows, columns=["series", "timestamp", *_FRAME_FIELDS[2:]])
        frame["timestamp"] = pd.to_datetime(frame["timestamp"], utc=True)  # even with no rows
        return frame.astype(dict.fromkeys(("value", "raw", "low", "high"), float))

    def _wants(self, name: str) -> bool:
        return self._names is None or name in self._names

    def _take_all(self, batch: list[tuple[str, bytes]]) -> list[Point | Estimate]:
        received = (self._decoders[topic].decode(value) for topic, value in batch)
        return [message for message in received if self._take(message)]

    def _take(self, message: Point | Estimate) -> bool:
        name = message.series if isinstance(message, Point) else message.fleet
        if not self._wants(name) or message.ts.timestamp() < self._since:
            return False
        if isinstance(message, Point):
            if name not in self._series:
                self._series[name] = Revisions(self._keep)
            return self._series[name].take(message)
        if name in self._fleets and timedelta() <= self._fleets[name].ts - message.ts < REPLAYED:
            return False
        self._fleets[name] = message
        return True

    def latest(self, series: str, max_age: timedelta | float | None = None) -> Point | None:
        """Return a series' newest point that has a value, unless it is older than `max_age`."""
        oldest = time.time() - _limit(max_age)
        point = self._series[series].latest if series in self._series else None
        return point if point and point.ts.timestamp() >= oldest else None

    def points(self, series: str) -> list[Point]:
        """Return the winning revision of each point that is kept, oldest first."""
        return self._series[series].points() if series in self._series else []

    def state_of_charge(
        self, fleet: str, max_age: timedelta | float | None = None
    ) -> Estimate | None:
        """Return a fleet's newest estimate, unless its time is further than `max_age` from now.

        One that is stamped far ahead would otherwise pass for fresh until that time.
        """
        limit, estimate = _limit(max_age), self._fleets.get(fleet)
        is_fresh = estimate and abs(time.time() - estimate.ts.timestamp()) <= limit
        return estimate if is_fresh else None

    def alerts(self, name: str) -> list[Alert]:
        """Return the open alerts of a series or fleet, oldest first.

        It blocks while it reads what is new on `alerts`, which the first time is all of it.
        """
        self._alerts = self._alerts or OpenAlerts(self._broker, self._wants)
        return self._alerts.of(name)
