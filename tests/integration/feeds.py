"""Feeds, with what an undisturbed run makes of them."""

from functools import cache

import numpy as np
from msgspec.structs import replace

from stream.cleaning.offline import clean_readings
from stream.files.weights import load_weights
from stream.lab.simulators.feeds import feeder, with_faults
from stream.messages import Edit
from stream.models.bert_pin.numpy_inpainter import PlainInpainter
from stream.planning.cleaned import to_readings
from stream.settings import Settings
from stream.timestamps import DAY, to_datetime
from tests.integration.rig import by_series

UNRULY = ("unruly-0", "unruly-1", "unruly-2")


@cache
def faulty_feed(series=6, days=20, seed=0):
    """Return readings in time order, for series that cover all four partitions."""
    rng = np.random.default_rng(seed)
    loads = {f"feeder-{n}": with_faults(rng, feeder(rng, days, 900), 0.2)[0] for n in range(series)}
    return sorted(
        (r for name, load in loads.items() for r in to_readings(name, load)), key=lambda r: r.ts
    )


def unruly_feed(days, seed):
    """Return the readings of three more series, late and corrected, and edits of them.

    Each reading comes with the time at which it arrives.
    """
    rng, arrivals, edits = np.random.default_rng([seed, 1]), [], []
    for name in UNRULY:
        feed = to_readings(name, with_faults(rng, feeder(rng, days, 3600), 0.1)[0])
        arrivals += [(r.ts + rng.uniform(0, 2 * DAY) * (rng.random() < 0.1), r) for r in feed]
        for reading in feed[30::53]:
            again = replace(reading, value=reading.value * rng.choice([1.01, 1, 9]).item())
            again.quality = "bad" if again.value == reading.value else None
            arrivals.append((reading.ts + rng.uniform(2, 3) * DAY, again))
        for reading in feed[40::61]:
            action = str(rng.choice(["keep", "reject", "outage", "set"]))
            start, end = to_datetime(reading.ts), to_datetime(reading.ts + 5 * 3600)
            edits.append(Edit(name, action, start, end, 5.0 if action == "set" else None))
    return arrivals, sorted(edits, key=lambda edit: edit.start)


def undisturbed(feed, inpaint=True):
    """Return the winning points and the alerts."""
    out = clean_readings(
        feed, Settings(), PlainInpainter(load_weights("inpaint")) if inpaint else None
    )
    return by_series(out.points), set(out.alerts)
