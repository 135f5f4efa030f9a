"""The `clean` role: `load.raw` to `load.clean`, `load.gaps` and `load.daily`."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from operator import attrgetter

from stream.cleaning.cleaner import Cleaner
from stream.cleaning.history.rulings import OUTAGE
from stream.daemon.contract import SLICE_SECONDS, Record, Result
from stream.daemon.roles.orders.obeying import Orders, obey
from stream.daemon.roles.stateful import StatefulRole
from stream.daemon.state.entry import Entry
from stream.daemon.state.order import Order
from stream.json_text import parse_json
from stream.kafka.decoding import decode_readings
from stream.kafka.mapping import ReadingMapping
from stream.messages import Alert, Reading
from stream.output import Output
from stream.settings import ReadingSource, Settings
from stream.snapshots import Snapshot


class CleanRole(StatefulRole[Cleaner, Reading]):
    name, store_after = "clean", 512
    item = Reading | Order

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, source := settings.input)
        self.name_of, self.orders = attrgetter("series"), Orders(settings)
        self.ordered = self.orders.inbox.due
        if source == ReadingSource(topic=source.topic):
            self.decode = lambda _, value: decode_readings(value)
        else:
            parse = self._registry.parse if self._registry else parse_json
            self.decode = ReadingMapping(source, parse).decode

    def close(self) -> None:
        self.orders.inbox.close()

    def take(self, partition: int) -> None:
        self.orders.inbox.look_again()
        self.orders.reached.pop(partition, None)

    async def process(
        self, partition: int, records: Sequence[Record], now: float, seconds: float = math.inf
    ) -> Result:
        out = await super().process(partition, records, now, seconds)
        if self.ordered and (done := len(records) - out.left):
            self.orders.reached[partition] = records[done - 1].timestamp
        return out

    def chores(self, now: float, *, idle: bool, seconds: float = SLICE_SECONDS) -> Iterator[Result]:
        for out in self.orders.chores(self.store, now, idle=idle):
            self._report(None, None, out)
            yield out
        yield from super().chores(now, idle=idle, seconds=seconds)

    def _add(self, name: str, partition: int) -> Entry[Cleaner]:
        self.orders.inbox.look_again(name)  # it may have been retired
        return super()._add(name, partition)

    def _obey_before(self, name: str, record: Record, out: Result) -> None:
        self.orders.apply(self.store, name, record.timestamp, out)

    def _obey(self, machine: Cleaner, order: Order, out: Output) -> None:
        obey(machine, order, out)

    def _machine(self, name: str, snapshot: Snapshot | None) -> Cleaner:
        settings = self._settings.for_series(name)
        return Cleaner.restore(name, settings, snapshot) if snapshot else Cleaner(name, settings)

    def _differs(self, name: str, settings: Settings) -> bool:
        return settings.for_series(name) != self._settings.for_series(name)

    @property
    def _is_crowded(self) -> bool:
        return len(self.entries) > self._settings.pack_above

    def put_away(self, machine: Cleaner) -> None:
        if self._is_crowded:
            machine.pack()

    @contextmanager
    def _pushing(self, out: Output) -> Iterator[Callable[[Cleaner, Reading, Output], None]]:
        if not self._is_crowded:
            yield Cleaner.push
            return
        in_use: Cleaner | None = None

        def push(machine: Cleaner, reading: Reading, out: Output) -> None:
            nonlocal in_use
            if in_use and in_use is not machine:  # a run of its readings unpacks it only once
                in_use.pack()
            in_use = machine
            machine.push(reading, out)

        yield push
        if in_use:
            in_use.pack()

    def _quiet_seconds(self, machine: Cleaner) -> float:
        return machine.quiet_seconds

    def _settle(self, machine: Cleaner, out: Output) -> None:
        machine.settle(out)

    def _end(self, machine: Cleaner, out: Output) -> None:
        machine.end(out)

    def _silence(self, entry: Entry[Cleaner], seconds: float, out: Output) -> Alert | None:
        machine = entry.machine
        if not (points := machine.while_silent(seconds, entry.forecast)) or not machine.state:
            return None
        out.points += points
        entry.forecast += len(points)
        history = machine.state.history
        ahead = range(history.head + 1, history.head + 1 + entry.forecast)
        if entry.bookmark.stale or points[-1].reason == OUTAGE:
            return None
        first = next(time for time in map(history.time, ahead) if not machine.is_out(time))
        return Alert.firing(
            machine.series, "stale", first, "No readings are arriving, so forecasts stand in"
        )
