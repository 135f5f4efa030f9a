"""A gap's window in plain NumPy, which the compiled one must equal."""

import numpy as np

from stream.models.bert_pin.gap_window import DAY, SEARCHED_DAYS, Z90
from stream.models.bert_pin.similar_days import BASELINE_DAYS, margin, rank_days
from stream.models.bert_pin.tokens import AFTER, BEFORE, CHANNELS, GAP, SIMILAR, TOKENS, pooled


def _rms(values):
    known = values[~np.isnan(values)]
    return float(np.sqrt(known @ known / len(known))) if len(known) else 0.0


def _mean_row(rows):
    """Return the mean of the known values in each column; NaN where there is none."""
    known = ~np.isnan(rows)
    count = known.sum(axis=0)
    return np.where(known, rows, 0).sum(axis=0) / np.where(count, count, np.nan)


class Window:
    """One gap as tokens. A token is the mean of as many readings as lets the gap fit `GAP`."""

    def __init__(self, gap):
        self.gap = gap
        length = gap.stop - gap.start
        self.size = min(length, GAP)
        self.width = length / self.size
        tokens = np.arange(-BEFORE, self.size + AFTER + 1)
        self.edges = gap.start + np.round(tokens * self.width)
        self.centres = (self.edges[:-1] + self.edges[1:] - 1) / 2
        self.inside = slice(BEFORE, BEFORE + self.size)
        self.across = np.clip((self.centres - gap.start + 1) / (length + 1), 0, 1)
        self.values = gap.values.copy()
        self.values[gap.start : gap.stop] = np.nan
        per_day = DAY // gap.step
        self.lags = per_day * rank_days(self.values, gap.start, gap.stop, per_day, SEARCHED_DAYS)

        self.line = self._line(0)
        self.bends = np.array(
            [pooled(self.values, self.edges, lag) - self._line(lag) for lag in self.lags]
        ).reshape(len(self.lags), len(self.line))
        self.bend = np.nan_to_num(_mean_row(self.bends[:BASELINE_DAYS]))
        self.baseline = self.line + self.bend
        self.error = pooled(self.values, self.edges, 0) - self.baseline
        near = self.error[max(BEFORE - margin(self.size), 0) :]
        disagreement = _rms((self.bends[:SIMILAR] - self.bend)[:, self.inside].ravel())
        floor = 1e-4 * float(np.abs(self.baseline).mean()) + 1e-30
        self.scale = float(np.hypot(disagreement, _rms(near) / 2)) + floor

    def _line(self, lag):
        left, right = self.values[self.gap.start - 1 - lag], self.values[self.gap.stop - lag]
        return left + (right - left) * self.across

    def reveal(self, errors):
        """Treat the gap's tokens as known to have these scaled errors; NaN leaves one masked."""
        self.error[self.inside] = errors * self.scale

    def tokens(self):
        """Return (TOKENS, CHANNELS). Channel 0 is 1 on a real token and 0 on padding."""
        count, per_day = len(self.line), DAY // self.gap.step
        zero = np.zeros(count)
        days = np.nan_to_num(self.bends - self.bend) / self.scale
        by_lag = dict(zip(self.lags.tolist(), days, strict=True))
        weekly = [day for lag, day in by_lag.items() if lag % (7 * per_day) == 0]
        place = np.arange(count) - BEFORE
        inside = (place >= 0) & (place < self.size)
        distance = np.where(place < 0, -place, np.maximum(place - self.size + 1, 0))
        signed = [
            self.error / self.scale,
            *days[:SIMILAR],
            *[zero] * (SIMILAR - len(days)),
            by_lag.get(per_day, zero),
            np.mean(weekly, axis=0) if weekly else zero,
            days.mean(axis=0) if len(days) else zero,
            days.std(axis=0) if len(days) else zero,
            self._regression(days, np.exp(-distance / 2)),
            self._regression(days, np.exp(-distance / 12)),
            self.bend / self.scale / 3,
            (self.line - self.line.mean()) / self.scale / 3,
            self.baseline / self.scale / 30,
            *self._weather(),
        ]
        channels = [
            zero + 1,
            inside,
            ~np.isnan(self.error),
            self.across,
            np.where(inside, 1 / (1 + np.abs(place)), 0),
            np.where(inside, 1 / (1 + np.abs(self.size - 1 - place)), 0),
            zero + np.log(self.width * self.gap.step / 1800) / 2,
            zero + np.log(self.width) / 2,
            zero + np.log(self.size / 8),
            zero + np.log1p(len(days)) / 3,
            *np.arcsinh(np.nan_to_num(np.array(signed))),
        ]
        padded = np.zeros((TOKENS, CHANNELS), np.float32)
        stacked = np.array(channels).T
        # The readings after the gap keep their positions, however long the gap is.
        padded[: self.inside.stop] = stacked[: self.inside.stop]
        padded[-AFTER:] = stacked[-AFTER:]
        return padded

    def _regression(self, days, weight):
        """Return the mix of all past days that best explains the error outside the gap."""
        weight = np.where(np.isnan(self.error), 0, weight)
        if not len(days):
            return np.zeros(len(weight))
        gram = (days * weight) @ days.T
        ridge = 0.05 * np.trace(gram) + 1e-6
        moment = (days * weight) @ np.nan_to_num(self.error / self.scale)
        return np.linalg.solve(gram + ridge * np.eye(len(days)), moment) @ days

    def _weather(self):
        """Return where temperature is known, its level, its anomaly, and the load it implies."""
        today = pooled(self.gap.temperature, self.edges, 0)
        if np.isnan(today).all() or not len(self.lags):
            return [np.zeros(len(today))] * 5
        past = np.array([pooled(self.gap.temperature, self.edges, lag) for lag in self.lags])
        warmer = np.vstack([today, past]) - _mean_row(past[:BASELINE_DAYS])
        left, right = warmer[:, [BEFORE - 1]], warmer[:, [self.inside.stop]]
        bent = warmer - left - (right - left) * self.across
        cause = np.nan_to_num(bent[1:]).ravel()
        effect = np.nan_to_num(self.bends - self.bend).ravel() / self.scale
        response = cause @ effect / (cause @ cause + len(today))
        return [~np.isnan(today), (today - 18) / 8, warmer[0] / 4, bent[0] / 2, bent[0] * response]

    def readings(self, quantiles):
        """Return (low, value, high) for each reading, from those of each token's error."""
        gap = self.gap
        places = np.arange(gap.start, gap.stop)
        low, value, high = self.baseline[self.inside] + self.scale * quantiles
        ends = self.values[[gap.start - 1, gap.stop]]
        centres = self.centres[self.inside]
        fill = np.interp(
            places, np.r_[gap.start - 1, centres, gap.stop], np.r_[ends[0], value, ends[1]]
        )
        detail, noise = self._detail()
        below = np.hypot(np.interp(places, centres, value - low), Z90 * noise)
        above = np.hypot(np.interp(places, centres, high - value), Z90 * noise)
        return np.array([-below, np.zeros(len(places)), above]) + fill + detail

    def _detail(self):
        """Return what pooling hid and the similar days agree on, and the size of the rest."""
        places = np.arange(self.gap.start, self.gap.stop)
        if self.width == 1:
            return np.zeros(len(places)), 0.0
        if len(self.lags) < 2:
            return np.zeros(len(places)), _rms(np.diff(self.values[-len(places) * 3 :])) / 2**0.5
        inner = slice(BEFORE - 1, self.inside.stop + 1)
        details = np.array(
            [
                self.values[places - lag]
                - np.interp(
                    places, self.centres[inner], pooled(self.values, self.edges, lag)[inner]
                )
                for lag in self.lags[:SIMILAR]
            ]
        )
        mean = np.nan_to_num(details).mean(axis=0)
        noise = _rms((details - mean).ravel()) ** 2 / (len(details) - 1)
        shared = max(0.0, 1 - noise / (_rms(mean) ** 2 + 1e-300))
        return shared * mean, float(np.sqrt(noise * len(details)))
