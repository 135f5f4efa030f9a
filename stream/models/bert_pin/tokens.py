"""The channels of BERT-PIN's tokens. `gap_window` says what they are made from."""

import numpy as np

from stream.models.arrays import Floats, Ints, Singles
from stream.models.bert_pin.similar_days import BASELINE_DAYS
from stream.models.jit import kernel

BEFORE, GAP, AFTER = 16, 16, 8  # tokens
TOKENS = BEFORE + GAP + AFTER
SIMILAR = 8
# Ten channels say where a token lies. The signed ones follow, each through asinh: the error, the
# most similar days, nine summaries of all days and the baseline, and five of the weather.
PLACING, SUMMARIES, WEATHER = 10, 1 + SIMILAR, 10 + SIMILAR
SIGNED = WEATHER + 5
CHANNELS = PLACING + SIGNED


@kernel
def pooled(values: Floats, edges: Floats, lag: int) -> Floats:
    """Return the mean of the known values between each pair of edges, `lag` readings earlier."""
    means = np.empty(len(edges) - 1)
    for token in range(len(means)):
        count, total = 0, 0.0
        for i in range(max(int(edges[token]) - lag, 0), int(edges[token + 1]) - lag):
            if i < len(values) and not np.isnan(values[i]):
                count += 1
                total += values[i]
        means[token] = total / count if count else np.nan
    return means


@kernel
def or_zero(value: float) -> float:
    return 0.0 if np.isnan(value) else value


@kernel
def mean_of_best(days: Floats, token: int) -> float:
    """Return the mean of what is known of the baseline's days at a token, or NaN."""
    count, total = 0, 0.0
    for day in range(min(len(days), BASELINE_DAYS)):
        if not np.isnan(days[day, token]):
            count, total = count + 1, total + days[day, token]
    return total / count if count else np.nan


@kernel
def _regression(days: Floats, error: Floats, size: int, reach: float, mixed: Floats) -> None:
    """Add to `mixed` the mix of all past days that best explains the error outside the gap.

    It is a ridge regression, whose weights fade over `reach` tokens. Its normal equations are
    positive definite, so they are solved by elimination with no pivots.
    """
    count, trace = len(days), 0.0
    system, column = np.zeros((count, count + 1)), np.empty(count + 1)
    for token in range(len(error)):
        if not np.isnan(error[token]):
            weight = np.exp(-max(BEFORE - token, token - BEFORE - size + 1, 0) / reach)
            for day in range(count):
                column[day] = days[day, token]
            column[count] = error[token]
            for day in range(count):
                weighted = weight * column[day]
                for other in range(count + 1):
                    system[day, other] += weighted * column[other]
    for day in range(count):
        trace += system[day, day]
    for day in range(count):
        system[day, day] += 0.05 * trace + 1e-6
    for day in range(count):
        for place in range(count + 1):
            column[place] = system[day, place]
        for other in range(day + 1, count):
            factor = column[other] / column[day]
            for place in range(count + 1):
                system[other, place] -= factor * column[place]
    for day in range(count - 1, -1, -1):
        rest = system[day, count]
        for other in range(day + 1, count):
            rest -= system[day, other] * column[other]
        share = column[day] = rest / system[day, day]
        for token in range(len(mixed)):
            mixed[token] += share * days[day, token]


@kernel
def _weather(
    temperature: Floats, edges: Floats, lags: Ints, across: Floats, days: Floats, rows: Floats
) -> None:
    """Write where temperature is known, its level, its anomaly, and the load that it implies."""
    today, count, is_known = pooled(temperature, edges, 0), len(across), False
    for token in range(count):
        is_known |= not np.isnan(today[token])
    if not (is_known and len(lags)):
        return
    warmer = np.empty((len(lags) + 1, count))  # the past days, and then today
    for day in range(len(warmer)):
        means = pooled(temperature, edges, lags[day]) if day < len(lags) else today
        for token in range(count):
            warmer[day, token] = means[token]
    for token in range(count):
        usual = mean_of_best(warmer[:-1], token)
        for day in range(len(warmer)):
            warmer[day, token] -= usual
    covariance, variance = 0.0, 0.0
    for day in range(len(warmer)):
        left, right = warmer[day, BEFORE - 1], warmer[day, count - AFTER]
        for token in range(count):
            bent = or_zero(warmer[day, token] - left - (right - left) * across[token])
            if day < len(lags):
                covariance, variance = covariance + bent * days[day, token], variance + bent * bent
            else:
                rows[0, token], rows[1, token] = not np.isnan(today[token]), (today[token] - 18) / 8
                rows[2, token], rows[3, token] = warmer[day, token] / 4, bent / 2
                rows[4, token] = bent * (covariance / (variance + count))


@kernel
def _summarise(days: Floats, lags: Ints, per_day: int, signed: Floats) -> None:
    """Write the similar days, yesterday, the weekday's mean, and all days' mean and spread."""
    weeks = 0
    for day in range(len(days)):
        is_weekly = lags[day] % (7 * per_day) == 0
        weeks += is_weekly
        for token in range(days.shape[1]):
            if day < SIMILAR:
                signed[1 + day, token] = days[day, token]
            if lags[day] == per_day:
                signed[SUMMARIES, token] = days[day, token]
            signed[SUMMARIES + 1, token] += is_weekly * days[day, token]
            signed[SUMMARIES + 2, token] += days[day, token]
    for token in range(days.shape[1] if len(days) else 0):
        mean, squares = signed[SUMMARIES + 2, token] / len(days), 0.0
        for day in range(len(days)):
            squares += (days[day, token] - mean) ** 2
        signed[SUMMARIES + 1, token] /= max(weeks, 1)
        signed[SUMMARIES + 2, token] = mean
        signed[SUMMARIES + 3, token] = np.sqrt(squares / len(days))


@kernel
def make_tokens(
    curves: Floats,
    departures: Floats,
    lags: Ints,
    edges: Floats,
    temperature: Floats,
    scale: float,
    line_level: float,
    width: float,
    step: int,
    per_day: int,
) -> Singles:
    """Return (TOKENS, CHANNELS), given the fields of a `Window`."""
    across, line, bend, baseline, error = curves[0], curves[1], curves[2], curves[3], curves[4]
    count, size = len(line), len(line) - BEFORE - AFTER
    days, signed = np.empty(departures.shape), np.zeros((SIGNED, count))
    for day in range(len(days)):
        for token in range(count):
            days[day, token] = or_zero(departures[day, token]) / scale
    for token in range(count):
        signed[0, token] = error[token] / scale
        signed[SUMMARIES + 6, token] = bend[token] / scale / 3
        signed[SUMMARIES + 7, token] = (line[token] - line_level) / scale / 3
        signed[SUMMARIES + 8, token] = baseline[token] / scale / 30
    _summarise(days, lags, per_day, signed)
    _regression(days, signed[0], size, 2.0, signed[SUMMARIES + 4])
    _regression(days, signed[0], size, 12.0, signed[SUMMARIES + 5])
    _weather(temperature, edges, lags, across, days, signed[WEATHER:])

    tokens = np.zeros((TOKENS, CHANNELS), np.float32)
    seconds, readings = np.log(width * step / 1800) / 2, np.log(width) / 2
    length, history = np.log(size / 8), np.log1p(len(days)) / 3
    for token in range(count):
        # The readings after the gap keep their positions, however long the gap is.
        place = token - BEFORE
        row = tokens[token if place < size else token + GAP - size]
        row[0], row[2], row[3] = 1, not np.isnan(error[token]), across[token]
        if 0 <= place < size:
            row[1], row[4], row[5] = 1, 1 / (1 + place), 1 / (size - place)
        row[6], row[7], row[8], row[9] = seconds, readings, length, history
        for channel in range(SIGNED):
            row[PLACING + channel] = np.arcsinh(or_zero(signed[channel, token]))
    return tokens
