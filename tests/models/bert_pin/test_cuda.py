"""The CUDA branches, with no GPU. torch's fake tensors have a device and a type, but no numbers."""

import numpy as np
import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode
from torch.fx.experimental.symbolic_shapes import ShapeEnv

from stream.files.weights import load_weights
from stream.lab.scoring import gpu_check
from stream.lab.simulators.fleet import FleetSpec, simulate_fleet
from stream.lab.simulators.fleet_runs import Run
from stream.lab.simulators.load import simulate_load
from stream.lab.training import published_bert_pin, train_inpaint, train_soc
from stream.models.bert_pin import gap_filler, torch_inpainter
from stream.models.bert_pin.gap_window import Window
from stream.models.bert_pin.network import BertPin
from stream.models.bert_pin.numpy_inpainter import PlainInpainter
from stream.models.bert_pin.torch_inpainter import Inpainter

WEIGHTS = load_weights("inpaint")


def replace_tensors(network, move):
    """Do what `Module.to` does. That swaps tensors in place, which fake ones do not allow."""
    for part in network.modules():
        for name, weight in list(part.named_parameters(recurse=False)):
            setattr(part, name, torch.nn.Parameter(move(weight.detach())))
        for name, buffer in list(part.named_buffers(recurse=False)):
            setattr(part, name, move(buffer))
    return network


@pytest.fixture
def cuda(monkeypatch):
    """torch itself is not told of a GPU, or it would call the driver. Only autocast is."""
    for module in torch_inpainter, train_inpaint, published_bert_pin, train_soc:
        monkeypatch.setattr(module, "best_device", lambda: torch.device("cuda", 0))
    monkeypatch.setattr(torch.cuda.amp.common, "amp_definitely_not_available", lambda: False)
    monkeypatch.setattr(torch.nn.Module, "_apply", replace_tensors)
    with FakeTensorMode(allow_non_fake_inputs=True, shape_env=ShapeEnv()):
        yield


def tokens():
    return np.stack([Window(gap).tokens() for gap in gpu_check.simulated_gaps(1)])


def test_the_network_runs_on_the_gpu_in_half_precision(cuda):
    logits = Inpainter(WEIGHTS)._launch(tokens())
    assert (logits.device.type, logits.dtype, logits.shape) == ("cuda", torch.half, (3, 40, 64))


def test_a_tensor_that_is_left_on_the_cpu_is_caught(cuda):
    model = Inpainter(WEIGHTS)
    model._network.position = torch.nn.Parameter(torch.zeros(40, 64))
    with pytest.raises(RuntimeError, match="device"):
        model._launch(tokens())


class LossTakenError(Exception):
    """Fake weights cannot be saved, so training ends at its first loss."""


def load():
    return [simulate_load(np.random.default_rng(0), 40, 900)]


def fleet():
    return FleetSpec(), Run.of_rows(simulate_fleet(np.random.default_rng(0), FleetSpec(), 400))


ONE_STEP = {"steps": 1, "seed": 0, "report": print}
TRAININGS = {
    "inpaint": lambda: train_inpaint.train_inpaint(
        load(), start_from=WEIGHTS, checkpoint=print, **ONE_STEP
    ),
    "published": lambda: published_bert_pin.train_published(
        load(), days=1, mask="central", checkpoint=print, **ONE_STEP
    ),
    "one fleet": lambda: train_soc.train_soc([fleet()[1]], load_weights("soc"), **ONE_STEP),
    "many fleets": lambda: train_soc.train_on_many_fleets([fleet()] * 2, **ONE_STEP),
}


@pytest.mark.parametrize("name", TRAININGS)
def test_training_keeps_its_weights_and_its_loss_on_the_gpu(cuda, monkeypatch, name):
    def first_loss(parameters, loss, *_):
        raise LossTakenError({tensor.device.type for tensor in (*parameters, loss())})

    for module in train_inpaint, published_bert_pin, train_soc:
        monkeypatch.setattr(module, "optimise", first_loss)
    with pytest.raises(LossTakenError) as taken:
        TRAININGS[name]()
    assert taken.value.args == ({"cuda"},)


def in_half_precision(weights):
    """Return the model with every weight and sum in half precision, which is harsher than CUDA."""
    model = Inpainter(weights)
    model._network, model._dtype = model._network.half(), torch.half
    return model


@pytest.fixture
def on_the_cpu(monkeypatch):
    monkeypatch.setattr(torch_inpainter, "best_device", lambda: torch.device("cpu"))


def test_half_precision_hardly_moves_a_fill(on_the_cpu):
    gaps = gpu_check.simulated_gaps(40)
    exact, rough = PlainInpainter(WEIGHTS).fill(gaps), in_half_precision(WEIGHTS).fill(gaps)
    assert 0 < gpu_check.largest_shift(rough, exact) < gpu_check.LARGEST_SHIFT


def test_the_forecasts_are_made_between_starting_the_network_and_waiting_for_it(monkeypatch):
    steps = []

    def noting(owner, name):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given: steps.append(name) or real(*given))

    noting(BertPin, "forward")
    noting(gap_filler, "forecast_all")
    noting(torch_inpainter, "_collect")
    Inpainter(WEIGHTS).fill(gpu_check.simulated_gaps(2))
    assert steps == ["forward", "forecast_all", "_collect"]


def test_the_check_fails_without_a_gpu(monkeypatch, capsys):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert (gpu_check.main(), "no GPU" in capsys.readouterr().err) == (1, True)


@pytest.mark.parametrize(("error", "status"), [(0, 0), (0.2, 1), (np.nan, 1)])
def test_the_check_passes_only_a_gpu_that_agrees(on_the_cpu, monkeypatch, capsys, error, status):
    def stand_in(weights):
        model = in_half_precision(weights)
        model._network.classify[1].bias.data += error * torch.arange(64)
        return model

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "get_device_name", lambda: "A stand-in")
    monkeypatch.setattr(gpu_check, "Inpainter", stand_in)
    monkeypatch.setattr(gpu_check, "GAPS_OF_EACH_LENGTH", 2)
    assert (gpu_check.main(), capsys.readouterr().out.count("gaps a second")) == (status, 2)
