"""Simulated fleets, and an estimator run over them."""

from functools import cache
from itertools import pairwise

import numpy as np
from msgspec.structs import replace

from stream.files.weights import load_weights
from stream.lab.scoring.offer_scores import try_offers
from stream.lab.simulators.feeds import to_ticks, with_reports
from stream.lab.simulators.fleet import TICKS_PER_HOUR as HOUR
from stream.lab.simulators.fleet import Fleet, FleetSpec, generate_reference, simulate_fleet
from stream.models.trcn.streaming import StreamingTrcn
from stream.output import Output
from stream.planning.load import MONDAY
from stream.settings import FleetSettings
from stream.state_of_charge.estimator import Estimator, push_together


@cache
def shipped():
    return StreamingTrcn(load_weights("soc"))


def ticks(count=1500, name="north", seed=1, **spec):
    return to_ticks(
        name, MONDAY, simulate_fleet(np.random.default_rng(seed), FleetSpec(**spec), count)
    )


def estimate(feed, **settings):
    estimator, out = Estimator(feed[0].fleet, FleetSettings(**settings), shipped()), Output()
    for tick in feed:
        estimator.push(tick, out)
    return out


def frozen(feed, start, stop, field=None):
    """Return `feed` with one field, or all, held from `start`. The meter is field 10."""

    def held(tick):
        live, old = ([*t.inputs, t.power_kw] for t in (tick, feed[start]))
        cells = [old[i] if field in (None, i) else live[i] for i in range(len(live))]
        return replace(tick, inputs=tuple(cells[:-1]), power_kw=cells[-1])

    return [*feed[:start], *map(held, feed[start:stop]), *feed[stop:]]


def replayed(feed, start, stop, back):
    """Return `feed` with the `back` ticks before `start` sent over and over, with new stamps."""
    again = (
        replace(feed[start - back + i % back], ts=tick.ts, soc=tick.soc)
        for i, tick in enumerate(feed[start:stop])
    )
    return [*feed[:start], *again, *feed[stop:]]


def with_power(feed, start, stop, factor):
    wrong = (replace(tick, power_kw=factor * tick.power_kw) for tick in feed[start:stop])
    return [*feed[:start], *wrong, *feed[stop:]]


def together(feed, **settings):
    estimator, out = Estimator(feed[0].fleet, FleetSettings(**settings), shipped()), Output()
    push_together([(estimator, tick) for tick in feed], out)
    return out


def offers(rng, spec, hours, *, reports=True, every=HOUR // 3, **settings):
    """Yield what `try_offers` says of a fleet's offers, or None for none, from its third hour."""
    fleet, settings = Fleet(spec, rng), FleetSettings(**settings)
    estimator = Estimator("", settings, shipped())
    reference = generate_reference(rng, spec, hours * HOUR)
    cuts = np.arange(2 * HOUR, len(reference), every)
    cuts = [0, *(cuts + rng.integers(30, size=len(cuts)))]  # at any time between two updates
    for start, stop in pairwise(cuts):
        feed = to_ticks("", 2 * int(start), fleet.run(reference[start:stop]))
        feed = with_reports(rng, feed) if reports else feed
        push_together([(estimator, tick) for tick in feed], out := Output())
        last, limits = out.estimates[-1], (settings.soc_low, settings.soc_high)
        yield None if last.min_kw is None else try_offers(fleet, last.min_kw, last.max_kw, *limits)
