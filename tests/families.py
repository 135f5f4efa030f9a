"""Made-up related series, and what they come out as."""

from collections import defaultdict

import numpy as np

from stream.cleaning.log.reading_rows import as_rows
from stream.files.related import FileCleaner
from stream.messages import Reading
from stream.output import Output
from stream.planning.load import MONDAY
from stream.relations.assets import Asset, Assets
from stream.settings import Settings
from stream.timestamps import DAY, HOUR
from tests.series import load

LOSSES = 1.03
FEEDERS = ("north", "east", "south")
TABLE = """\
series,parent,register,kind,unit
north,substation,,,
east,substation,,,
south,substation,,,
home/kwh,,home/total,energy,kWh
home/total,,,register,kWh
"""
ASSETS = Assets(
    [
        *(Asset(name, "substation") for name in FEEDERS),
        Asset("home/kwh", register="home/total", settings=(("kind", "energy"), ("unit", "kWh"))),
        Asset("home/total", settings=(("kind", "register"), ("unit", "kWh"))),
    ]
)


def hours(day, first=0, stop=24):
    return slice(24 * day + first, 24 * day + stop)


def substation(days=20, seed=0):
    """Return hourly feeders, and a substation that measures their sum."""
    rng, shape = np.random.default_rng(seed), load(days, HOUR, seed + 1)
    noise = 1 + 0.01 * rng.normal(size=(len(FEEDERS), len(shape)))
    series = dict(zip(FEEDERS, noise * shape / shape.mean() * [[400], [300], [500]], strict=True))
    total = LOSSES * sum(series.values()) * (1 + 0.001 * rng.normal(size=len(shape)))
    return series | {"substation": total}


def home(days=20, seed=0):
    """Return a home's hourly energy, and its register at each midnight."""
    rough = np.exp(0.4 * np.random.default_rng(seed).normal(size=24 * days))
    shape = load(days, HOUR, seed + 1)
    used = (shape / shape.mean() * rough / 2).round(3)
    return {"home/kwh": used, "home/total": totals(used)}


def totals(used):
    found = np.full(len(used), np.nan)
    found[::24] = 9000 + np.r_[0, used.cumsum()][:-1:24]
    return found


def feed_of(series):
    """Return the readings in order of time. NaN is one that was never sent."""
    found = (
        Reading(name, MONDAY + place * HOUR, round(float(value), 3))
        for name, values in series.items()
        for place, value in enumerate(values)
        if value == value
    )
    return sorted(found, key=lambda reading: reading.ts)


def eventful(days, seed):
    """Return the readings of both families, with something for them to find every few days."""
    rng, series = np.random.default_rng([seed, 2]), substation(days, seed) | home(days, seed)
    for day in range(9, days - 2, 4):
        one, other = rng.permutation(FEEDERS)[:2]
        span, event = hours(day, first := int(rng.integers(12)), first + 10), rng.integers(5)
        if event == 0:
            series[one][span] *= 0.75
        elif event == 1:
            series[one][span] = series["home/kwh"][span] = np.nan
        elif event == 2:
            series[other][span] += series[one][span] / 2
            series[one][span] /= 2
        elif event == 3:
            series["home/kwh"][hours(day)] /= 2
            series[one][span] = series[other][span] = np.nan
        else:
            for name in (*FEEDERS, "substation"):
                series[name][span] = series[name][span.start]
    return feed_of(series)


def cleaned(feed, assets=ASSETS, model=None, edits=(), settings=None):
    """Return what `clean --assets` makes of readings."""
    by_name, out = defaultdict(list), Output()
    for reading in feed:
        by_name[reading.series].append(reading)
    cleaner = FileCleaner(settings or Settings(), {}, model, edits, assets)
    for _, part in cleaner.clean(list(by_name), lambda name: [as_rows(by_name[name])]):
        out.points += part.points
        out.days += part.days
        out.alerts += part.alerts
    return out


def points_of(out, name, span=slice(None)):
    slots = range(10**6)[span]
    return [p for p in out.points if p.series == name and slot(p) in slots]


def slot(point):
    return round(point.ts.timestamp() - MONDAY) // HOUR


def day_of(out, name, day):
    return next(d for d in out.days if (d.series, d.ts.timestamp()) == (name, MONDAY + day * DAY))


def values(points):
    return np.array([point.value for point in points], float)


def labels(points):
    return {(point.quality, point.reason, point.basis) for point in points}


def fired(out):
    """Leave out those that honest noise brings now and then."""
    firing = (alert for alert in out.alerts if alert.state == "firing")
    return [(a.source, a.kind) for a in firing if a.kind not in ("spike", "level_shift")]
