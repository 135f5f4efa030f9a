"""The training loop that both networks share."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, nn

from stream.models.arrays import Singles

CHECKPOINT_STEPS = 1000
Report = Callable[[int, int], None]  # (done, total)


@contextmanager
def _without_subnormals() -> Iterator[None]:
    """Numbers that small slow a CPU down, and teach nothing.

    The switch is the processor's, so it would change the caller's arithmetic too if left on.
    """
    flushed_already = sys.float_info.min / 2 == 0
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(flushed_already)


@_without_subnormals()
def optimise(
    parameters: Iterable[nn.Parameter],
    loss: Callable[[], Tensor],
    steps: int,
    rate: float,
    after_step: Report,
) -> None:
    """Minimise `loss`, which draws its own batch, with a short warm-up and a cosine decay."""
    parameters = list(parameters)
    optimiser = torch.optim.AdamW(parameters, rate, weight_decay=0.02, fused=True)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser,
        lambda step: (
            min(1, (step + 1) / (0.03 * steps)) * (1 + math.cos(math.pi * step / steps)) / 2
        ),
    )
    for step in range(steps):
        optimiser.zero_grad()
        loss().backward(inputs=parameters)
        nn.utils.clip_grad_norm_(parameters, 1.0)
        optimiser.step()
        schedule.step()
        after_step(step + 1, steps)


def tensors_of(network: nn.Module) -> dict[str, Singles]:
    return {name: t.detach().cpu().numpy().copy() for name, t in network.state_dict().items()}


def with_checkpoints(report: Report, save: Callable[[int], None]) -> Report:
    """Return `report`, made to call `save` with the steps done now and then."""

    def after_step(done: int, total: int) -> None:
        report(done, total)
        if done % CHECKPOINT_STEPS == 0 and done < total:
            save(done)

    return after_step
