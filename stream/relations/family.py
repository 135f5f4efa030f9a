"""A parent and its children as mean power on one grid, with what each usually does."""

import math
from collections.abc import Sequence

import numpy as np

from stream.messages import Basis
from stream.models.arrays import Floats, Ints
from stream.relations.assets import Asset
from stream.relations.findings import Finding, Findings
from stream.relations.verdicts import LEARNT_DAYS, Verdicts
from stream.timestamps import DAY, HOUR

USUAL_DAYS = 7
FEWEST_DAYS = 3


def median(table: Floats) -> Floats:
    """Return the median along the first axis, without NaN. It is far quicker than NumPy's."""
    ordered, count = np.sort(table, axis=0), np.count_nonzero(table == table, axis=0)[None]
    low, high = (np.take_along_axis(ordered, at // 2, 0) for at in ((count - 1).clip(0), count))
    found: Floats = (low + high)[0] / 2
    return found


def four_fifths(sizes: Floats) -> float:
    """Return the size that four fifths of them do not exceed."""
    return float(np.partition(sizes, place := 4 * len(sizes) // 5)[place])


def deviation(errors: Floats) -> float:
    """Return their standard deviation, if up to a fifth of them may be faults."""
    sizes = np.abs(errors[errors == errors])
    return four_fifths(sizes) / 1.28 if len(sizes) else math.nan


class Family:
    """A row for each child, and a last one for a parent with readings. A column is a cell.

    `value` and `is_open` follow the findings. Nothing is learnt from them, but from `measured`.
    """

    def __init__(
        self,
        name: str,
        children: Sequence[tuple[Verdicts, Sequence[Asset]]],
        parent: Verdicts | None,
        found: Findings,
    ) -> None:
        self.name, self.children, self.found = name, len(children), found
        self.members = members = [each for each, _ in children] + ([parent] if parent else [])
        self.step = step = math.lcm(*(member.step for member in members))
        self.per_day = DAY // step
        coarsest = max(members, key=lambda member: member.step)
        phase = round(float(np.median(coarsest.starts % coarsest.step)))
        self.start = (min(m.starts[0] for m in members) - phase) // DAY * DAY + phase
        self._cells = [((m.starts + m.step / 2 - self.start) // step).astype(int) for m in members]
        self.days = int(max(cells[-1] for cells in self._cells)) // self.per_day + 1
        shape = len(members), self.days * self.per_day
        self.value, self.raw, self.spread, self.doubt = (np.full(shape, np.nan) for _ in range(4))
        self.is_open, self.is_edited = np.ones(shape, bool), np.zeros(shape, bool)
        self.is_listed, self.sign = np.zeros(shape, bool), np.zeros(shape)
        kilos = np.array([member.kilo for member in members])
        kilos[np.isnan(kilos)] = next(iter(kilos[kilos == kilos]), 1.0)
        self._factors = kilos * [m.hours * HOUR / m.step for m in members]
        for row, member in enumerate(members):
            self._put(row, member)
        times = self.start + step * np.arange(shape[1])
        for row, (_, assets) in enumerate(children):
            for asset in assets:
                self.sign[row, (asset.start <= times) & (times < asset.end)] = asset.sign
        self.sign[self.children :] = -1
        self.measured = np.where(self.is_open, np.nan, self.value)
        days = np.pad(self.value, ((0, 0), (USUAL_DAYS * self.per_day, 0)), constant_values=np.nan)
        lags = range(0, USUAL_DAYS * self.per_day, self.per_day)
        self.usual = np.array(
            [median(np.array([own[at : at + shape[1]] for at in lags])) for own in days]
        )

    def _put(self, row: int, member: Verdicts) -> None:
        cells, total = self._cells[row], self.value.shape[1]
        count, wanted = np.bincount(cells, minlength=total), self.step // member.step
        shares = count.clip(1) if member.quantity == "power" else wanted

        def mean(values: Floats) -> Floats:
            means: Floats = np.bincount(cells, values, total) * self._factors[row] / shares
            return np.where(count >= wanted, means, np.nan)

        value, is_open = member.value.copy(), member.is_open.copy()
        is_doubted = member.is_restorable.copy()
        for place, finding in self.found.points.get(member.name, {}).items():  # its register's
            if finding.basis == "register":
                is_estimate = finding.quality == "estimated"
                value[place] = finding.value if is_estimate else member.raw[place]
                is_open[place] = is_doubted[place] = False
        self.value[row] = mean(value)
        self.raw[row] = mean(np.where(is_doubted, member.raw, np.where(is_open, np.nan, value)))
        self.spread[row] = mean(member.spread * is_open)
        self.doubt[row] = mean(np.where(is_doubted, np.nan_to_num(member.raw - member.expected), 0))
        self.is_listed[row] = count >= wanted
        self.is_open[row] = (np.bincount(cells, is_open, total) > 0) | (count < wanted)
        self.is_edited[row] = np.bincount(cells, member.is_edited, total) > 0

    def time(self, cell: int) -> float:
        return float(self.start + self.step * cell)

    def learnt_before(self, cell: int) -> slice:
        stop = cell // self.per_day * self.per_day
        return slice(max(stop - LEARNT_DAYS * self.per_day, 0), stop)

    def size(self, span: slice) -> Floats:
        """Return each member's mean absolute value."""
        values = np.abs(self.measured[:, span])
        sizes: Floats = np.nansum(values, axis=1) / np.count_nonzero(values >= 0, axis=1).clip(1)
        return sizes

    def _places(self, row: int, cell: int) -> Ints:
        places = np.arange(*self._cells[row].searchsorted([cell, cell + 1]))
        return places[~self.members[row].is_edited[places]]

    def name_as(self, row: int, cell: int, finding: Finding) -> None:
        """Give a finding to a cell's readings. Only a `good` one restores what was replaced."""
        member = self.members[row]
        for place in self._places(row, cell).tolist():
            is_restored = member.is_restorable[place] and finding.reason != "balance"
            if is_restored or (finding.reason and member.is_measured[place]):
                own = member.label(place)[2] if finding.quality == "suspect" else None
                self.found.add(member.name, place, finding._replace(reason=finding.reason or own))
        if finding.reason != "balance" and self.raw[row, cell] == self.raw[row, cell]:
            self.value[row, cell], self.is_open[row, cell] = self.raw[row, cell], False

    def estimate(
        self,
        row: int,
        cell: int,
        value: float,
        reach: float,
        basis: Basis,
        reason: str | None = None,
    ) -> None:
        """Give a cell a mean value: by its estimates or, given a reason, by all of its points."""
        member, factor, places = self.members[row], self._factors[row], self._places(row, cell)
        count, own = len(places), np.nan_to_num(member.value[places])
        is_free = member.is_open[places] | bool(reason)
        if not is_free.any() or self.is_edited[row, cell]:
            return
        count = count if member.quantity == "power" else self.step // member.step
        weights = np.abs(own) * is_free if own[is_free].any() else 1.0 * is_free
        own += (count * value / factor - own.sum()) * weights / weights.sum()
        for place, each in zip(places[is_free].tolist(), own[is_free].tolist(), strict=True):
            each = each if abs(each) > 1e-9 * weights.max() else 0.0
            finding = Finding.estimate(member, each, reach / factor, basis, reason)
            self.found.add(member.name, place, finding)
        self.value[row, cell], self.spread[row, cell] = value, 0.0
