"""One answer: any order of delivery within the late limit gives the winners of timely delivery."""

import math
import os
from collections import Counter

import numpy as np
import pytest
from msgspec.structs import replace

from stream.lab.simulators.feeds import feeder, with_faults
from stream.messages import Edit
from stream.planning.cleaned import to_readings
from stream.timestamps import DAY, to_datetime
from tests.arrivals import ORDERS, delivered, told, told_days, with_edits
from tests.series import Run, answered

KINDS = ("power", "register", "held", "total", "energy", "jittery", "two steps")
SEEDS = range(int(os.environ.get("GRIDSIEVE_TEST_SEEDS", len(KINDS) * len(ORDERS) // 2)))
ACTIONS = ["keep", "reject", "outage", "set", "undo", "keep", "reject", "reset"]


def _signal(kind, rng, step):
    """Return a faulty feed of that kind, and its settings."""
    load = feeder(rng, 18 if step < 3600 else 50, step)
    if kind in ("register", "total"):
        load.values[:] = (5000 + np.cumsum(load.values / 4)).round(2)
    feed = to_readings("feeder", with_faults(rng, load, share=0.1)[0])
    if kind == "held":
        feed = [reading for reading in feed if rng.random() < 0.4]
    if kind == "two steps":
        feed = feed[: len(feed) // 2 : 2] + feed[len(feed) // 2 :]
    for reading in feed:
        reading.ts = float(reading.ts)
        if kind == "jittery" and rng.random() < 0.5:
            reading.ts += round(rng.uniform(-0.45, 0.45) * step)
    if kind == "jittery":
        feed += [replace(r, ts=r.ts + rng.uniform(-0.4, 0.4) * step) for r in feed[::37]]
    settings = {
        "register": {"kind": "register"},
        "held": {"absent": "hold"},
        "energy": {"kind": "energy", "timezone": "Australia/Sydney"},
    }
    return sorted(feed, key=lambda reading: reading.ts), settings.get(kind, {})


def _versions(reading, rng):
    """Return a reading as it is first sent, and then again."""
    luck, value = rng.random(), reading.value
    flag = str(rng.choice(["bad", "uncertain", "estimated"]))
    if luck < 0.01:
        return [replace(reading, quality=flag)]
    if luck < 0.02:
        return [reading, replace(reading)]
    if luck < 0.03:
        return [replace(reading, quality=flag), reading][:: rng.choice([1, -1])]
    if luck < 0.04:
        wrong = [None, math.nan, 0.0, 5 * value, value * (1 + 1e-8), 1.01 * value][rng.integers(6)]
        return [replace(reading, value=wrong), reading][:: rng.choice([1, -1])]
    return [reading]


def _edits(feed, rng, step):
    edits = []
    for at in sorted(rng.integers(len(feed), size=rng.integers(4))):
        for action in rng.choice(ACTIONS, rng.integers(1, 4)).tolist():
            start = feed[at].ts + step * int(rng.integers(-5, 5))
            end = start + step * int(rng.integers(action == "outage", 30))
            times = to_datetime(start), to_datetime(end) if end > start else None
            edits.append(Edit("feeder", action, *times, value=5.0 if action == "set" else None))
    return edits


def draw(seed):
    """Return the inputs in timely order, the same in another, and their settings."""
    rng = np.random.default_rng(seed)
    step = int(rng.choice([900, 1800, 3600]))
    feed, settings = _signal(KINDS[seed % len(KINDS)], rng, step)
    sent = [version for reading in feed for version in _versions(reading, rng)]
    edits = _edits(feed, rng, step)
    jumbled = with_edits(delivered(sent, ORDERS[seed % len(ORDERS)], rng), edits, rng, 5 * DAY)
    return [*edits, *sent], jumbled, settings


@pytest.mark.parametrize("seed", SEEDS)
def test_any_order_gives_the_winners_of_timely_delivery(seed):
    timely, jumbled, settings = draw(seed)
    restarts = set(np.random.default_rng(seed).integers(len(jumbled), size=12).tolist())
    wanted = Run(*timely, **settings).end()
    found = Run(*jumbled, restarts=restarts, **settings).end()
    assert told(found.winners) == told(wanted.winners)
    assert told_days(found.out.days) == told_days(wanted.out.days)
    assert {a.id for a in found.cleaner.alerts} == {a.id for a in wanted.cleaner.alerts}
    points = found.out.points + answered(found.out.requests)
    assert Counter((point.ts, point.revision) for point in points).most_common(1)[0][1] == 1
    assert repr(found.out) == repr(Run(*jumbled, **settings).end().out)
