"""The `soc` role: `pem.ticks` to `fleet.soc`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from operator import attrgetter

from stream.daemon.roles import Entry, StatefulRole
from stream.decoding import decode_ticks
from stream.files.fleet_models import FleetModels
from stream.messages import TICK_SECONDS, Alert, Tick
from stream.pipeline.estimator import Estimator, push_together
from stream.pipeline.output import Output, Snapshot
from stream.settings import Settings

STALE_SECONDS = 30


class SocRole(StatefulRole[Estimator, Tick]):
    name = "soc"
    most_records = 500

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings, self._models = settings, FleetModels(settings)
        self.decode, self.name_of = decode_ticks, attrgetter("fleet")

    def _machine(self, name: str, snapshot: Snapshot | None) -> Estimator:
        arguments = name, self._settings.for_fleet(name), self._models[name]
        return Estimator.restore(*arguments, snapshot) if snapshot else Estimator(*arguments)

    @contextmanager
    def _pushing(self, out: Output) -> Iterator[Callable[[Estimator, Tick, Output], None]]:
        ticks: list[tuple[Estimator, Tick]] = []
        yield lambda estimator, tick, _: ticks.append((estimator, tick))
        push_together(ticks, out)

    def _silence(self, entry: Entry[Estimator], seconds: float, out: Output) -> Alert | None:
        if seconds < STALE_SECONDS or entry.bookmark.stale:
            return None
        first = entry.machine.last_ts + TICK_SECONDS
        return Alert.firing(
            entry.machine.fleet, "stale", first, "No ticks are arriving", "critical"
        )
