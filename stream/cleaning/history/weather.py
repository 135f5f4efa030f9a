"""The temperatures that came with a series' readings, a quarter of an hour to a cell."""

import numpy as np

from stream.models.arrays import Floats, Ints
from stream.snapshots import unpack_into

WEATHER_STEP = 900
COLDEST, HOTTEST = -90, 70  # °C; anything beyond is a sensor's fault
NO_WEATHER = np.empty(0, np.float32)


def slots_per_cell(step: int) -> int:
    return max(WEATHER_STEP // step, 1)


class Weather:
    """A ring as long as the history's. It takes no memory until a temperature comes."""

    __slots__ = ("_cells", "_per_cell", "_ring", "head")

    def __init__(self, step: int, slots: int) -> None:
        self._per_cell = slots_per_cell(step)
        self._cells, self._ring = slots // self._per_cell + 2, NO_WEATHER
        self.head = 0  # the latest cell written, or 0 if there is none

    def note(self, slot: int, temperature: float | None) -> None:
        if temperature is None or not COLDEST < temperature < HOTTEST:
            return
        cell, cells = slot // self._per_cell, self._cells
        if self._ring is NO_WEATHER:
            self._ring = np.full(cells, np.nan, np.float32)
        if cell > self.head:
            for skipped in range(max(self.head, cell - cells) + 1, cell):
                self._ring[skipped % cells] = np.nan
            self.head = cell
        if cell > self.head - cells:
            self._ring[cell % cells] = temperature

    def at(self, slots: Ints) -> Floats:
        """Return the temperature in each slot, or NaN."""
        cells, found = slots // self._per_cell, np.full(len(slots), np.nan)
        kept = (cells <= self.head) & (cells > self.head - len(self._ring))
        found[kept] = self._ring[cells[kept] % self._cells]
        return found

    def snapshot(self) -> bytes:
        return self._ring.tobytes() if self.head else b""

    def restore(self, head: int, stored: bytes) -> None:
        self.head = head
        if head:
            self._ring = np.empty(self._cells, np.float32)
            unpack_into(self._ring, stored)
