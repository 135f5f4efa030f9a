"""The demo's script: a substation's feeders and a fleet, with a fault every few seconds."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from stream.lab.simulators.faults import FAULTS, gap, sizes
from stream.lab.simulators.feeds import feeder, to_ticks
from stream.lab.simulators.fleet import Fleet, FleetSpec
from stream.messages import TICK_SECONDS, Reading, Tick
from stream.planning.cleaned import to_readings
from stream.planning.load import Load
from stream.timestamps import DAY

FEEDERS = ("feeder-1", "feeder-2", "feeder-3")
SUBSTATION, LOSSES = "substation", 1.02
ASSETS = "series,parent,unit,area\n" + "".join(
    [*(f"{name},{SUBSTATION},kW,town\n" for name in FEEDERS), f"{SUBSTATION},,kW,town\n"]
)
FLEET = "north"
STEP = 900
HISTORY_DAYS, LIVE_DAYS = 10, 28  # the live days repeat
BEAT_SECONDS = 0.2
TICKS_PER_BEAT = 8
BEATS_PER_FAULT = 9
SCRIPT = (
    (FAULTS["spike 50%"], 1),
    (gap(0, 0), 12),
    (FAULTS["frozen"], 8),
    (FAULTS["garbage"], 1),
    (FAULTS["dropout"], 10),
    (gap(0, 0), 2),
    (FAULTS["unit slip"], 6),
    (FAULTS["sign"], 5),
)


class DemoFeeds:
    """Each beat is one reading of every feeder, and a few ticks of the fleet."""

    def __init__(self, now: float, suffix: str = "", *, has_substation: bool = False) -> None:
        self._suffix = suffix  # of every name
        self._rng = rng = np.random.default_rng(7)
        self._start = int(now) // DAY * DAY - HISTORY_DAYS * DAY
        self._loads = [
            replace(feeder(rng, HISTORY_DAYS + LIVE_DAYS, STEP), start=self._start) for _ in FEEDERS
        ]
        total = (LOSSES * np.sum([load.values for load in self._loads], axis=0)).round(1)
        self._loads += [replace(self._loads[0], values=total)] * has_substation
        self._live_from = HISTORY_DAYS * DAY // STEP
        for number, first in enumerate(
            range(self._live_from + 2, len(self._loads[0].values) - 20, BEATS_PER_FAULT)
        ):
            self._spoil(self._loads[number % len(FEEDERS)], first, number)
        self._fleet, self._now = Fleet(FleetSpec(), rng), int(now)

    def _spoil(self, load: Load, first: int, number: int) -> None:
        fault, length = SCRIPT[number % len(SCRIPT)]
        true = load.values[first : first + length]
        true[:] = fault.spoil(self._rng, true, load.values[first - 1], sizes(true)).round(5)

    def _readings(self, first: int, stop: int, slot: int) -> list[Reading]:
        parts = (
            Load(x.values[first:stop], x.temperature[first:stop], STEP, self._start + slot * STEP)
            for x in self._loads
        )
        return [
            reading
            for name, part in zip((*FEEDERS, SUBSTATION), parts, strict=False)
            for reading in to_readings(name + self._suffix, part)
        ]

    def history(self) -> list[Reading]:
        return self._readings(0, self._live_from, 0)

    def beats(self) -> Iterator[tuple[list[Reading], list[Tick]]]:
        for beat in count():
            place = self._live_from + beat % (LIVE_DAYS * DAY // STEP)
            ticks = beat * TICKS_PER_BEAT + np.arange(TICKS_PER_BEAT)
            rows = self._fleet.run(self._fleet.spec.holding_kw + 300 * np.sin(ticks / 600))
            start = self._now + TICK_SECONDS * int(ticks[0])
            yield (
                self._readings(place, place + 1, self._live_from + beat),
                to_ticks(FLEET + self._suffix, start, rows),
            )
