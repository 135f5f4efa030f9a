import sys
from contextlib import suppress

import pytest
import torch

from stream.lab.training.optimise import optimise


@pytest.mark.parametrize("interrupted", [False, True])
def test_training_leaves_the_callers_arithmetic_as_it_was(interrupted):
    def after_step(*_):
        if interrupted:
            raise KeyboardInterrupt

    weight = torch.nn.Parameter(torch.ones(1))
    with suppress(KeyboardInterrupt):
        optimise([weight], lambda: weight.square().sum(), 2, 0.1, after_step)
    assert weight.item() < 1
    assert sys.float_info.min / 2 > 0
