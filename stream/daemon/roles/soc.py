"""The `soc` role: `pem.ticks` to `fleet.soc`."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from operator import attrgetter

from msgspec.structs import replace

from stream.daemon.contract import Result
from stream.daemon.roles.stateful import StatefulRole
from stream.daemon.state.entry import Entry
from stream.files.fleet_models import FleetModels
from stream.json_text import parse_json
from stream.kafka.decoding import decode_ticks
from stream.kafka.mapping import TickMapping
from stream.messages import TICK_INPUTS, TICK_SECONDS, Alert, Tick, tick_json
from stream.output import Output
from stream.settings import Settings, TickSource
from stream.snapshots import Snapshot
from stream.state_of_charge.estimator import STALE_SECONDS, Estimator, push_together


class SocRole(StatefulRole[Estimator, Tick]):
    name, item, store_after = "soc", Tick, 256
    most_records = 500

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, source := settings.tick_input)
        self._models, self.name_of = FleetModels(settings), attrgetter("fleet")
        self._checked = self._models
        if source == TickSource(topic=source.topic):
            self.decode = lambda _, value: decode_ticks(value)
        else:
            parse = self._registry.parse if self._registry else parse_json
            self.decode = TickMapping(source, parse).decode

    async def prepare(self) -> None:
        """Answer a made-up tick, so that no live one waits for the kernels to compile."""
        self._machine("", None).push(Tick("", 0, (1.0,) * len(TICK_INPUTS)), Output())

    def check(self, settings: Settings) -> None:
        self._checked = FleetModels(replace(self._settings, fleet=settings.fleet))

    def _use(self, settings: Settings) -> None:
        super()._use(settings)
        self._models = self._checked

    def _machine(self, name: str, snapshot: Snapshot | None) -> Estimator:
        arguments = name, self._settings.for_fleet(name), self._models[name]
        return Estimator.restore(*arguments, snapshot) if snapshot else Estimator(*arguments)

    @contextmanager
    def _pushing(self, out: Result) -> Iterator[Callable[[Estimator, Tick, Output], None]]:
        ticks: list[tuple[Estimator, Tick, int]] = []

        def failed(place: int, error: Exception) -> None:
            _, tick, offset = ticks[place]
            message = tick.fleet.encode(), tick_json(tick)
            out.unusable.append((offset, message, self._failure(tick.fleet, error)))

        yield lambda estimator, tick, _: ticks.append((estimator, tick, out.origin))
        push_together((waiting[:2] for waiting in ticks), out, failed)

    def _quiet_seconds(self, entry: Entry[Estimator], seconds: float) -> float:
        return math.inf if seconds and entry.bookmark.stale else STALE_SECONDS

    def _silence(self, entry: Entry[Estimator], seconds: float, out: Output) -> Alert | None:
        if seconds < STALE_SECONDS or entry.bookmark.stale:
            return None
        first = entry.machine.last_ts + TICK_SECONDS
        return Alert.firing(
            entry.machine.fleet, "stale", first, "No ticks are arriving", "critical"
        )
