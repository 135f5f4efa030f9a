"""How many devices a fleet could keep charging, or discharging, for a quarter of an hour.

A coordinator can only grant what is asked for, and cannot end a packet or stop an opt-out. So the
requests and counts say how far the power can move. A small network reads that from the TRCN's
features, which are scaled to one size of fleet.
"""

import math
from functools import cache
from pathlib import Path

import numpy as np
from safetensors.numpy import load_file

from stream.models.arrays import Singles

HOLD_TICKS = 450
UNIT_DEVICES = 100  # of the network's outputs
SIZES = (130, 1000)  # of the fleets that it was trained on
LAYERS = ("entry", "middle", "head")
SHIPPED = Path(__file__).parents[2] / "weights" / "power_limits.safetensors"


@cache
def shipped_tensors() -> dict[str, Singles]:
    return load_file(SHIPPED)


def inputs_of(features: Singles, devices: float) -> Singles:
    """Add the fleet's size, since a smaller one follows its reference less closely."""
    inputs = np.empty(len(features) + 1, np.float32)
    inputs[:-1], inputs[-1] = features, math.log2(min(max(devices, SIZES[0]), SIZES[1]))
    return inputs


def device_limits(features: Singles, devices: float) -> tuple[float, float]:
    """Return the least and the most devices that draw power, less those that discharge.

    They are scaled as the `features` are. `devices` is the fleet's real size.
    """
    tensors, x = shipped_tensors(), inputs_of(features, devices)
    for name in LAYERS:
        x = tensors[f"{name}.weight"] @ x + tensors[f"{name}.bias"]
        x = x if name == LAYERS[-1] else np.maximum(x, 0)
    least, most = x.tolist()
    return UNIT_DEVICES * least, UNIT_DEVICES * most
