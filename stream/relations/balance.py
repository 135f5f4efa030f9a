"""A parent measures the sum of its children, plus losses and unmetered load.

Both are learnt for each day from the days before it. So is how far the balance usually misses,
which is how far it is trusted.
"""

import math

import numpy as np

from stream.models.arrays import Bools, Floats
from stream.relations.family import FEWEST_DAYS, Family, deviation, four_fifths, median
from stream.relations.findings import Finding
from stream.relations.verdicts import Z_90, runs

# In the balance's usual misses.
HOLDS, BROKEN = 2.5, 5.0
FINEST_SHARE = 3e-4  # of the parent: no meters agree more closely
NOTABLE_SHARE = 0.02  # of the parent or of a member: a smaller imbalance is left alone
HOURLY_DAYS = 14  # give the unmetered load at each hour. A fault of some days must not move it.
BEYOND_USUAL = 6.0  # times a member's departures from its usual day: a witness that asks more lies
# Twice the natural logarithm of the odds for one member against the next: 12 and 1,000 to 1.
LIKELY, DECISIVE = 5.0, 14.0
DEGREES = 8.0  # of freedom, of the members' forecast errors


class Balance:
    def __init__(self, family: Family) -> None:
        self._family, count = family, family.value.shape[1]
        self._slope, self._offset, self._miss = (np.full(count, np.nan) for _ in range(3))
        self._sizes = np.full(count, np.nan)
        self._learn()

    def _sum(self, values: Floats) -> Floats:
        signs = self._family.sign[:-1]
        total: Floats = np.where(signs != 0, signs * values[:-1], 0).sum(axis=0)
        return total

    def imbalance(self, values: Floats) -> Floats:
        """Return how much more the parent has than its children explain."""
        excess: Floats = values[-1] - self._slope * self._sum(values) - self._offset
        return excess

    def _learn(self) -> None:
        family, per_day = self._family, self._family.per_day
        total, parent = self._sum(family.measured), family.measured[-1]
        misses = np.full(len(total), np.nan)
        for first in range(2 * per_day, len(total), per_day):
            past, today = family.learnt_before(first), slice(first, first + per_day)
            x, y = total[past], parent[past]
            if np.count_nonzero(is_known := (x + y == x + y)) < max(2 * per_day, 8):
                continue
            slope = _slope(x[is_known], y[is_known])
            rest = (y - slope * x).reshape(-1, per_day)
            hourly = median(rest[-HOURLY_DAYS:])
            hourly[np.isnan(hourly)] = np.nanmedian(rest)
            self._slope[today], self._offset[today] = slope, hourly
            misses[today] = parent[today] - slope * total[today] - hourly
            self._sizes[today] = size = np.abs(y[is_known]).mean()
            active = misses[past][np.abs(y) > size / 10]  # a dark plant balances by itself
            if np.count_nonzero(active == active) >= (FEWEST_DAYS - 2) * max(per_day / 3, 8):
                self._miss[today] = max(deviation(active), FINEST_SHARE * size)

    def reconcile(self) -> None:
        is_wrong = ~(np.abs(self._slope - 1) < 0.5) | (self._miss > NOTABLE_SHARE * self._sizes)
        is_wrong &= self._miss == self._miss
        if is_wrong.sum() > np.count_nonzero(self._miss == self._miss) / 2:
            self._tell_of_table(is_wrong)
        self._miss[~(np.abs(self._slope - 1) < 0.5)] = np.nan
        self._restore()
        self._fill_outages()
        self._fill()
        self._blame(is_wrong)

    def _tell_of_table(self, is_wrong: Bools) -> None:
        family, cells = self._family, np.flatnonzero(is_wrong)
        slope, share = np.median(self._slope[cells]), np.median((self._miss / self._sizes)[cells])
        message = (
            f"It is about {slope:.3g} times the sum of its children, give or take {share:.1%}. "
            "Does the asset table list the right ones, with their units and signs?"
        )
        start, end = family.time(cells[0]), family.time(cells[-1] + 1)
        family.found.tell(family.name, "imbalance", start, end, message)

    def _restore(self) -> None:
        """Restore doubted readings that balance, where what was expected would not."""
        family = self._family
        doubts = np.abs(family.doubt) * (family.sign != 0)
        holds = (left := np.abs(self.imbalance(family.raw))) < BROKEN * self._miss
        is_confirmed = holds & (doubts > BROKEN * np.maximum(self._miss, left))
        # A feed that fails as a whole balances too, so then there is no witness.
        is_whole = (family.is_open | (family.sign == 0)).all(axis=0)
        for row, cell in np.argwhere(is_confirmed | (is_whole & holds & family.is_open)).tolist():
            family.name_as(
                row, cell, Finding("suspect" if is_whole[cell] else "good", None, "balance")
            )
        for row, member in enumerate(family.members):
            for start, stop in runs(is_confirmed[row] & ~is_whole):
                family.found.explain(member.name, family.time(start), family.time(stop))

    def _fill_outages(self) -> None:
        """While their parent reads nothing, children that are silent or at zero used nothing."""
        family, near = self._family, NOTABLE_SHARE * self._sizes
        is_idle = ~(np.abs(family.raw[:-1]) > near / family.children) | (family.sign[:-1] == 0)
        is_out = (np.abs(family.raw[-1]) <= near) & is_idle.all(axis=0) & (self._miss == self._miss)
        for start, stop in runs(is_out):
            if not np.nanmax(np.abs(family.usual[-1, start:stop]), initial=0) > 10 * near[start]:
                continue  # it rests at that hour anyway
            for row, cell in np.argwhere(family.sign[:, start:stop] != 0).tolist():
                if family.raw[row, start + cell] == family.raw[row, start + cell]:
                    family.name_as(row, start + cell, Finding("good", None, "balance"))
                else:
                    family.estimate(row, start + cell, 0.0, 0.0, "balance")
                    family.is_open[row, start + cell] = False
            began, ended = family.time(start), family.time(stop)
            for member in family.members:
                family.found.explain(member.name, began, ended)
            message = f"It read nothing, and so did all {family.children} series that it feeds"
            family.found.tell(family.name, "outage", began, ended, message)

    def _fill(self) -> None:
        """Move the estimates towards what balances, as far as the balance is the surer."""
        family = self._family
        is_gap = family.is_open & (family.sign != 0)
        guesses = np.where(np.isnan(family.value), family.usual, family.value)
        guesses[is_gap & np.isnan(guesses) & (is_gap.sum(axis=0) == 1)] = 0.0
        lacking = self.imbalance(guesses)
        is_fillable = is_gap.any(axis=0) & (family.is_listed | ~is_gap).all(axis=0)
        departures, day = np.empty(0), -1
        for cell in np.flatnonzero(is_fillable & np.isfinite(lacking + self._miss)).tolist():
            if cell // family.per_day != day:
                past, day = family.learnt_before(cell), cell // family.per_day
                away = family.measured[:, past] - family.usual[:, past]
                departures = (
                    np.nan_to_num([deviation(each) for each in away]) + family.size(past) / 10
                )
            rows = np.flatnonzero(is_gap[:, cell])
            own, is_missing = guesses[rows, cell], np.isnan(family.value[rows, cell])
            spread = np.where(
                family.spread[rows, cell] > 0, family.spread[rows, cell], departures[rows]
            )
            variance, miss = float((spread**2).sum()), self._miss[cell]
            most = BEYOND_USUAL * departures[rows].sum() + np.abs(own).sum() * is_missing.any()
            if variance < miss**2 or abs(lacking[cell]) > most:
                continue
            gain, shares = variance / (variance + miss**2), np.abs(own) + 1e-9 * spread
            shares /= shares.sum()
            effects = np.where(
                rows < family.children, self._slope[cell] * family.sign[rows, cell], -1
            )
            filled = own + gain * lacking[cell] * shares / effects
            reach = Z_90 * np.hypot(spread * np.sqrt(1 - shares), miss * math.sqrt(gain) * shares)
            for row, value, half in zip(
                rows.tolist(), filled.tolist(), reach.tolist(), strict=True
            ):
                is_load = not (family.measured[row, family.learnt_before(cell)] < 0).any()
                family.estimate(row, cell, max(value, 0.0) if is_load else value, half, "balance")

    def _blame(self, is_wrong: Bools) -> None:
        family = self._family
        excess = self.imbalance(family.value)
        for side in (1, -1):
            misses = side * excess / self._miss
            for start, stop in runs(misses > HOLDS):
                if misses[start:stop].max() > BROKEN:
                    self._judge(start, stop, excess, is_told=not is_wrong[start])

    def _judge(self, start: int, stop: int, excess: Floats, *, is_told: bool) -> None:
        family, span = self._family, slice(start, stop)
        costs = self._costs(start, stop, excess)
        row, second = np.argsort(costs)[:2].tolist()
        margin, sizes = costs[second] - costs[row], family.size(family.learnt_before(start))
        size, cause = float(np.median(np.abs(excess[span]))), "No one member is to blame"
        if margin > LIKELY and size > NOTABLE_SHARE * sizes[row]:
            is_child = row < family.children  # a parent may be right, and have unmetered load
            cause = f'"{family.members[row].name}" is the likeliest to be wrong'
            for cell in np.flatnonzero(~family.is_open[row, span]).tolist():
                if is_child and margin > DECISIVE and family.sign[row, start + cell]:
                    effect = self._slope[start + cell] * family.sign[row, start + cell]
                    value = family.value[row, start + cell] + excess[start + cell] / effect
                    family.estimate(
                        row, start + cell, value, Z_90 * self._miss[start], "balance", "balance"
                    )
                else:
                    family.name_as(row, start + cell, Finding("suspect", "balance"))
        elif size < NOTABLE_SHARE * sizes[-1]:
            return
        if is_told:
            message = f"It differs from the sum of its children by {size / sizes[-1]:.1%}. {cause}"
            family.found.tell(
                family.name, "imbalance", family.time(start), family.time(stop), message
            )

    def _costs(self, start: int, stop: int, excess: Floats) -> Floats:
        """Return how unlikely the children's moves are, once each member in turn is put right.

        This is the largest-normalised-residual test of state estimation, with each series'
        forecast as a second measurement. Only where the imbalance jumps can it tell them apart.
        """
        family, past = self._family, self._family.learnt_before(start)
        span = slice(start - 1, min(stop + 1, len(excess)))
        usual = np.diff(family.measured[:-1, past] - family.usual[:-1, past])
        own = np.diff(family.value[:-1, span] - family.usual[:-1, span])
        usual = usual[:, ~np.isnan(usual).any(axis=0)]
        jumps = np.diff(excess[span]) / self._slope[start]
        is_edge = (np.abs(jumps) > BROKEN * self._miss[start]) & ~np.isnan(own).any(axis=0)
        if usual.shape[1] < family.per_day or not is_edge.any():
            return np.zeros(len(family.members))
        limit = BEYOND_USUAL * np.array([[deviation(each)] for each in usual])
        usual = np.where(limit > 0, usual.clip(-limit, limit), usual)
        covariance = usual @ usual.T / usual.shape[1]
        own_share = 0.05 * np.diag(covariance) + 2 * self._miss[start] ** 2
        precision = np.linalg.inv(covariance + np.diag(own_share))
        moves, changes = own[:, is_edge], jumps[is_edge] * family.sign[:-1, start, None]
        as_read = (moves * (weighed := precision @ moves)).sum(axis=0)
        put_right = as_read + 2 * changes * weighed + changes**2 * np.diag(precision)[:, None]
        squares = np.vstack([put_right.clip(0), as_read])
        costs: Floats = ((DEGREES + family.children) * np.log1p(squares / DEGREES)).sum(axis=1)
        return costs


def _slope(x: Floats, y: Floats) -> float:
    """Return the least-squares slope of the four fifths that fit best."""
    slope, offset = float(np.abs(y).sum() / (np.abs(x).sum() or 1)), 0.0
    for _ in range(3):
        misses = np.abs(y - slope * x - offset)
        fits = misses <= four_fifths(misses)
        mean_x, mean_y = x @ fits / (count := fits.sum()), y @ fits / count
        dx = (x - mean_x) * fits
        slope = float(dx @ (y - mean_y) / (dx @ dx)) if np.ptp(x[fits]) else slope
        offset = float(mean_y - slope * mean_x)
    return slope
