from dataclasses import replace

import numpy as np
import pytest
import torch

from stream.files.weights import load_weights
from stream.lab.scoring import gap_scores
from stream.lab.scoring.trial import short_gap_trial, sound_readings
from stream.lab.simulators.load import simulate_load
from stream.models.bert_pin import candidates, published, runtimes, torch_inpainter
from stream.models.bert_pin.gap_filler import tilted_forecasts
from stream.models.bert_pin.gap_window import Gap
from stream.models.bert_pin.network import BertPin, quantiles, soft_bins
from stream.models.bert_pin.numpy_inpainter import PlainInpainter
from stream.models.bert_pin.torch_inpainter import Inpainter
from stream.models.dlm.spline import smoothing_spline


@pytest.fixture(scope="module")
def fill():
    return Inpainter(load_weights("inpaint")).fill


def gaps(seconds, count, step=900):
    load = simulate_load(np.random.default_rng(99), 60, step)
    return gap_scores.cut_gaps(np.random.default_rng(0), load, sound_readings(load), seconds, count)


def over_baseline(cut, bands):
    ours = gap_scores.fill_errors(cut, [band[1] for band in bands])["MAE"]
    return ours / min(
        gap_scores.fill_errors(cut, f)["MAE"] for f in gap_scores.baselines(cut).values()
    )


def test_the_spline_solves_its_least_squares_problem():
    values = np.random.default_rng(0).normal(size=30)
    values[10:17] = np.nan
    bend = np.diff(np.eye(30), 2, axis=0)
    exact = np.linalg.solve(np.diag(~np.isnan(values)) + 3 * bend.T @ bend, np.nan_to_num(values))
    assert smoothing_spline(values, 3.0) == pytest.approx(exact)


def test_the_blend_beats_both_baselines_on_short_gaps_and_its_interval_is_honest():
    load = simulate_load(np.random.default_rng(5), 200, 600)
    cut, bands = short_gap_trial(load, sound_readings(load), seed=0)
    assert over_baseline(cut, bands) < 0.97
    assert 0.85 < gap_scores.coverage(cut, bands) < 0.95


def test_quantiles_read_back_the_error_that_was_binned():
    errors = torch.tensor([-5.0, -0.3, 0.0, 2.0])
    median = quantiles(soft_bins(errors, 64).clamp_min(1e-30).log(), (0.5,))[:, 0]
    assert median.tolist() == pytest.approx(errors.tolist(), rel=0.02, abs=0.01)


@pytest.mark.parametrize("hours", [4, 24])
def test_the_shipped_network_beats_both_baselines_on_long_gaps(fill, hours):
    cut = gaps(hours * 3600, 200)
    bands = fill(cut)
    assert over_baseline(cut, bands) < 0.95
    assert 0.8 < gap_scores.coverage(cut, bands) < 0.98


def test_the_network_never_sees_what_is_in_the_gap(fill):
    (gap,) = gaps(4 * 3600, 1)
    blank = gap.values.copy()
    blank[gap.start : gap.stop] = 1e6
    assert np.array_equal(fill([gap])[0], fill([replace(gap, values=blank)])[0])


def test_the_forecaster_has_a_share_in_a_fill_only_if_the_model_says_so():
    weights, (gap,) = load_weights("inpaint"), gaps(4 * 3600, 1)
    (blended,) = PlainInpainter(weights).fill([gap])
    (alone,) = PlainInpainter(replace(weights, notes={})).fill([gap])
    assert blended[1] == pytest.approx(0.7 * alone[1] + 0.3 * tilted_forecasts([gap])[0])
    assert np.diff(blended, axis=0) == pytest.approx(np.diff(alone, axis=0))


def test_a_fill_does_not_depend_on_the_rest_of_its_batch(fill):
    cut = gaps(3600, 3) + gaps(86_400, 70) + gaps(7200, 3, step=60)
    for gap, together in zip(cut, fill(cut), strict=True):
        assert fill([gap])[0] == pytest.approx(together, rel=1e-12)


def test_a_batch_halves_itself_until_it_fits_in_memory(fill, monkeypatch):
    inpainter, cut, real = Inpainter(load_weights("inpaint")), gaps(7200, 20), BertPin.forward
    expected = fill(cut)

    def cramped(network, tokens):
        if len(tokens) > 3:
            raise torch.OutOfMemoryError
        return real(network, tokens)

    monkeypatch.setattr(BertPin, "forward", cramped)
    assert np.array(inpainter.fill(cut)) == pytest.approx(np.array(expected))
    assert inpainter.batch == 2


def test_the_iterative_method_forks_where_the_runner_up_is_close_and_follows_on_from_there():
    sure, torn = [0.9, 0.1], [0.6, 0.4]
    probability = np.array([[sure, torn, sure, sure, sure, sure]])
    shown = []

    def given(curves):
        shown.append(curves[0].tolist())
        return probability[..., ::-1]

    assert candidates.iterative(probability, np.array([6]), 1, given).tolist() == [
        [0, 1, 1, 0, 0, 0]
    ]
    assert shown == [[0, 1, candidates.UNDECIDED, 0, 0, 0]]


def test_the_published_tokens_are_200_bins_of_the_peak_with_0_for_missing():
    values = np.linspace(1, 100, 300)
    profile = published.Profile(Gap(values, values * np.nan, 200, 216, 900), published.Shape())
    tokens, truth = profile.tokens(), profile.truth()
    assert np.flatnonzero(tokens[:, 0] == 0).tolist() == list(range(40, 56))
    assert truth.tolist() == np.ceil(2 * values[160:256]).tolist()
    assert not tokens[:, 1].any()


def test_the_published_loss_weighs_the_masked_part_four_to_one():
    logits = torch.zeros(1, 4, 200)
    logits[0, :3, 9] = 100  # sure and right, but for the masked token, where it has no idea
    tokens, truth = torch.tensor([[[10, 0]] * 3 + [[0, 0]]]), torch.full((1, 4), 10)
    assert published.loss(logits, tokens, truth).item() == pytest.approx(
        (0.2 / 4 + 0.8) * np.log(200)
    )


def test_numpy_gives_the_fills_and_the_candidates_that_torch_does():
    weights, cut = load_weights("inpaint"), gaps(3600, 3) + gaps(86_400, 3)
    plain, usual = PlainInpainter(weights), Inpainter(weights)
    assert np.hstack(plain.fill(cut)) == pytest.approx(np.hstack(usual.fill(cut)), rel=1e-12)
    for method in ("iterative", "next"):
        both = (model.candidates(cut, 3, method) for model in (plain, usual))
        for ours, theirs in zip(*both, strict=True):
            assert ours.curves == pytest.approx(theirs.curves, rel=1e-12)
            assert ours.probabilities == pytest.approx(theirs.probabilities, rel=1e-12)


def test_numpys_fill_of_a_gap_does_not_depend_on_its_batch():
    model, cut = PlainInpainter(load_weights("inpaint")), gaps(3600, 3) + gaps(86_400, 3)
    assert np.array_equal(np.hstack(model.fill(cut)), np.hstack([model.fill([g])[0] for g in cut]))


@pytest.mark.parametrize(
    ("driver", "has_torch", "gpu", "where"),
    [
        (False, True, False, "cpu, in NumPy"),
        (True, True, False, "cpu, in NumPy (there is"),
        (True, False, True, "cpu, in NumPy (there is"),
        (True, True, True, "cpu, in torch"),  # the CPU stands in for the GPU
    ],
)
def test_torch_is_used_only_for_a_gpu(monkeypatch, driver, has_torch, gpu, where):
    monkeypatch.setattr(runtimes, "has_gpu_driver", lambda: driver)
    monkeypatch.setattr(runtimes, "has_torch", lambda: has_torch)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: gpu)
    monkeypatch.setattr(torch_inpainter, "best_device", lambda: torch.device("cpu"))
    assert runtimes.best_inpainter(load_weights("inpaint"))[1].startswith(where)
