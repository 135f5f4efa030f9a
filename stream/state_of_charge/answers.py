"""A fleet's latest answers, kept so that a late or doubled tick gets the one of its time."""

from typing import NamedTuple, get_args

import numpy as np

from stream.messages import TICK_SECONDS, SocQuality
from stream.snapshots import Snapshot, pack, unpack, unpack_into
from stream.state_of_charge.virtual_battery import Battery

KEPT = 128  # ticks; at least the network's receptive field
QUALITIES: tuple[SocQuality, ...] = get_args(SocQuality)
FAULT = len(QUALITIES)  # a fault is stored in multiples of this, added to the quality
Changes = list[tuple[float, Battery | None]]


class Answer(NamedTuple):
    soc: float
    low: float
    high: float
    quality: SocQuality


def as_share(soc: float) -> float:
    """Return it from 0 to 1, with five decimals. `round` with digits is several times slower."""
    return round(soc * 1e5) / 1e5 if 0 < soc < 1 else float(soc >= 1)


def _answer(soc: float, low: float, high: float, code: float) -> Answer:
    return Answer(soc, low, high, QUALITIES[int(code) % FAULT])


class Answers:
    def __init__(self) -> None:
        self._rows = np.full((KEPT, 5), np.nan)  # time, soc, low, high, quality and fault
        self._changes: Changes = []  # the battery changes only about once a minute
        self.battery: Battery | None = None  # the latest

    def add(
        self, number: int, ts: float, answer: Answer, battery: Battery | None, fault: int
    ) -> None:
        soc, low, high, quality = answer
        self._rows[number % KEPT] = ts, soc, low, high, QUALITIES.index(quality) + FAULT * fault
        if battery != self.battery:
            self._changes.append((ts, battery))
            while len(self._changes) > 1 and ts - self._changes[1][0] > KEPT * TICK_SECONDS:
                del self._changes[0]
            self.battery = battery

    def at(self, ts: float) -> Answer:
        return _answer(*self._nearest(ts)[1:])

    def fault_at(self, ts: float) -> int:
        return int(self._nearest(ts)[-1]) // FAULT

    def _nearest(self, ts: float) -> list[float]:
        row: list[float] = self._rows[np.nanargmin(abs(self._rows[:, 0] - ts))].tolist()
        return row

    def battery_at(self, ts: float) -> Battery | None:
        earlier = [battery for since, battery in self._changes if since < ts + TICK_SECONDS / 2]
        return earlier[-1] if earlier else None

    def in_order(self) -> list[tuple[float, Answer]]:
        rows = sorted(self._rows[~np.isnan(self._rows[:, 0])].tolist())
        return [(ts, _answer(*row)) for ts, *row in rows]

    def snapshot(self, prefix: str) -> Snapshot:
        return {f"{prefix}answers": self._rows.tobytes(), f"{prefix}batteries": pack(self._changes)}

    def restore(self, snapshot: Snapshot, prefix: str) -> None:
        unpack_into(self._rows, snapshot[f"{prefix}answers"])
        if f"{prefix}batteries" in snapshot:  # format 1 has none
            self._changes = unpack(snapshot[f"{prefix}batteries"], Changes)
            self.battery = self.battery_at(np.inf)
