import numpy as np
import pytest

from stream.lab.simulators.load import simulate_load
from stream.lab.training.gap_examples import random_gap
from stream.models.bert_pin.gap_window import Window
from tests.models.bert_pin import naive


@pytest.mark.parametrize(("days", "step"), [(1, 60), (3, 300), (50, 900), (50, 3600), (99, 21_600)])
def test_the_compiled_window_is_the_plain_one(days, step):
    load = simulate_load(rng := np.random.default_rng(step), days, step)
    gaps = list(filter(None, (random_gap(rng, load) for _ in range(40))))
    assert len(gaps) > 5
    for gap in gaps:
        ours, plain = Window(gap), naive.Window(gap)
        quantiles = np.sort(rng.normal(size=(3, ours.size)), axis=0)
        assert np.array_equal(ours.readings(quantiles), plain.readings(quantiles))
        for shown in np.nan, np.where(quantiles[1] > 0, quantiles[1], np.nan):
            ours.reveal(shown)
            plain.reveal(shown)
            np.testing.assert_allclose(ours.tokens(), plain.tokens(), rtol=2e-7, atol=1e-12)
