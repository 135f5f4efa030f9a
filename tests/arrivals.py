"""Orders in which the same readings may arrive, and what stands at the end."""

from collections import defaultdict

import numpy as np

from stream.timestamps import DAY, HOUR


def _delays(name, stamps, rng):
    count = len(stamps)
    if name == "some late":
        return rng.uniform(0, DAY, count) * (rng.random(count) < 0.01)
    if name == "some days late":
        return rng.uniform(0, 6.5 * DAY, count) * (rng.random(count) < 0.03)
    if name == "shuffled":
        return rng.uniform(0, 6 * HOUR, count)
    if name == "blocks held up":
        blocks = np.unique(stamps // (6 * HOUR), return_inverse=True)[1]
        return (rng.uniform(0, 2 * DAY, count) * (rng.random(count) < 0.2))[blocks]
    span = {"hours newest first": HOUR, "days newest first": DAY}[name]
    return (span - stamps % span) * (1 + 1e-6) - 1e-6 * span


ORDERS = (
    *("some late", "some days late", "shuffled"),
    *("blocks held up", "hours newest first", "days newest first"),
)


def delivered(feed, order, rng, share=1.0):
    """Return readings in another order, with `share` of its delays.

    The versions of one stamp keep their order.
    """
    stamps = np.array([reading.ts for reading in feed], float)
    arrivals = stamps + _delays(order, stamps / share, rng) * share
    versions = defaultdict(list)
    for reading in reversed(feed):
        versions[reading.series, reading.ts].append(reading)
    ordered = (feed[at] for at in arrivals.argsort(kind="stable"))
    return [versions[reading.series, reading.ts].pop() for reading in ordered]


def with_edits(feed, edits, rng, within=6 * DAY):
    """Put edits among readings, in their order: before their stretch, or soon after it."""
    latest = np.maximum.accumulate([reading.ts for reading in feed])
    last = latest.searchsorted([edit.start.timestamp() + within for edit in edits])
    last = np.minimum.accumulate(last[::-1])[::-1]
    places = np.maximum.accumulate([rng.choice([at, rng.integers(at + 1)]) for at in last])
    inputs = list(feed)
    for place, edit in reversed(list(zip(places.tolist(), edits, strict=True))):
        inputs.insert(place, edit)
    return inputs


def told(points):
    """Return what the promise of one answer covers."""
    return {(p.series, p.ts): (p.value, p.raw, p.quality, p.method, p.reason) for p in points}


def told_days(days):
    best = {(d.series, d.date): d for d in sorted(days, key=lambda day: day.revision)}
    return {
        key: (day.energy, day.peak, day.peak_ts, day.counts, day.verdict)
        for key, day in best.items()
        if day.counts != type(day.counts)()
    }


def differences(found, wanted):
    """Return the first few entries in which two results of `told` differ."""
    keys = sorted(key for key in found.keys() | wanted.keys() if found.get(key) != wanted.get(key))
    return [(key, found.get(key), wanted.get(key)) for key in keys[:5]]
