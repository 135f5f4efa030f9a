"""The least and the most power that a fleet offers."""

import numpy as np
import pytest

from stream.lab.scoring.offer_scores import true_range, try_offers
from stream.lab.simulators.fleet import Fleet, FleetSpec
from stream.lab.training.train_power_limits import train_power_limits
from stream.models.trcn.power_limits import shipped_tensors
from tests.fleets import offers, together
from tests.state_of_charge.test_fusion import reporting


def test_the_offers_of_fleets_of_unknown_size_are_delivered_and_cover_most_of_the_range():
    rng, specs = (
        np.random.default_rng(11),
        (FleetSpec(300, 0), FleetSpec(400, 0), FleetSpec(400, 400)),
    )
    tried = [each for spec in specs for each in offers(rng, spec, hours=8) if each]
    low, high, share = np.mean(tried, axis=0)
    assert (len(tried) > 15, low > 0.9, high > 0.9, share > 0.5) == (True, True, True, True)


def test_an_offer_beyond_what_a_fleet_can_do_is_not_delivered():
    fleet = Fleet(FleetSpec(), np.random.default_rng(0))
    least, most = true_range(fleet, 0.3, 0.8)
    assert try_offers(fleet, 1.3 * least, 1.3 * most, 0.3, 0.8) == (False, False, 1)
    assert try_offers(fleet, least / 2, most / 2, 0.3, 0.8) == (True, True, pytest.approx(0.5))
    assert not try_offers(fleet, least / 2, most / 2, 0.3, 0.505)[1]


def test_nothing_is_offered_until_it_is_learnt_nor_beyond_a_limit():
    first, *_, free = together(reporting(500, 0)).estimates
    full = together(reporting(500, 0), soc_high=free.soc).estimates[-1]
    assert (first.min_kw, first.max_kw) == (None, None)
    assert full.max_kw == pytest.approx(full.baseline_kw, abs=0.1)
    assert free.min_kw < free.baseline_kw < free.max_kw


def test_training_gives_weights_like_the_shipped_ones():
    trained = train_power_limits(fleets=1, steps=3, seed=0)
    assert {name: (t.shape, np.isfinite(t).all()) for name, t in trained.items()} == {
        name: (t.shape, True) for name, t in shipped_tensors().items()
    }
