"""A fleet as one battery: a Kalman filter on its energy balance (Matar et al., equation 5).

    d soc / dt = gain * power - drain - skew * discharging power

The gain is one over the capacity, and drain over gain is the power that holds the fleet level.
The skew is there because batteries, which alone discharge, are larger than heaters' tanks. The
network measures the state of charge with a lasting bias and a passing error; a report has neither.
"""

import math
from typing import NamedTuple

import numpy as np

from stream.models.arrays import Floats

SOC, GAIN, DRAIN, SKEW, BIAS, ERROR = STATES = range(6)
UNCHANGED = np.eye(len(STATES))
BY_NETWORK, BY_REPORT = np.array([1.0, 0, 0, 0, 1, 1]), np.array([1.0, 0, 0, 0, 0, 0])

# What is assumed of a device at first: between a heater's tank and a home battery.
DEVICE_KWH, DEVICE_BASELINE_KW = 6.0, 0.35
GAIN_DOUBT, SKEW_DOUBT = 0.6, 0.3  # deviations, as shares of the gain
BASELINE_DOUBT = 0.6  # likewise, of the baseline
LEVEL_DOUBT = 0.1  # in the state of charge, which is to say none is known
# Deviations that build up in an hour.
SOC_WANDER = 0.002  # hot water is drawn at random
GAIN_WANDER = 0.05  # of the gain: devices that are full or empty stop taking part
DRAIN_WANDER = 0.003  # per hour: the use of hot water follows the day
BIAS_WANDER = 0.003
BIAS_PER_CHANGE = 0.06  # of any change in the state of charge is the network's alone
ERROR_HOURS = 0.3  # how long the network's passing error lasts
SURE = 0.3  # the battery is published once its gain is known within this share
STILL_SURE = 0.45  # and then until it is this unsure, so that it does not come and go


class Battery(NamedTuple):
    capacity_kwh: float
    baseline_kw: float
    # What its devices' requests allow for 15 minutes, whatever room it has.
    least_kw: float | None = None
    most_kw: float | None = None


def new_state(soc: float, devices: float) -> Floats:
    """Return the covariance of STATES, and below it a row of their means."""
    state, gain = np.zeros((len(STATES) + 1, len(STATES))), 1 / (DEVICE_KWH * devices)
    state[-1, [SOC, GAIN, DRAIN]] = soc, gain, DEVICE_BASELINE_KW / DEVICE_KWH
    doubt_size(state, 1.0)
    doubt_level(state, LEVEL_DOUBT)
    state[SKEW, SKEW], state[ERROR, ERROR] = (SKEW_DOUBT * gain) ** 2, 0.01**2
    state[SOC, SOC] += 0.01**2
    return state


def doubt_size(state: Floats, share: float) -> None:
    """Forget `share` of what is known of the capacity and the baseline."""
    change = np.zeros(len(STATES))
    change[[GAIN, DRAIN]] = share * GAIN_DOUBT * state[-1, [GAIN, DRAIN]]
    state[:-1] += np.outer(change, change)
    state[GAIN, GAIN] += (share * GAIN_DOUBT / 2 * state[-1, GAIN]) ** 2
    state[DRAIN, DRAIN] += (share * BASELINE_DOUBT * DEVICE_BASELINE_KW / DEVICE_KWH) ** 2


def doubt_level(state: Floats, deviation: float) -> None:
    """Allow that the state of charge is off, and the network's bias with it."""
    change = deviation * np.array([1.0, 0, 0, 0, -1, 0])
    state[:-1] += np.outer(change, change)


def predict(state: Floats, hours: float, kwh: float, discharged_kwh: float, error: float) -> None:
    """Move on by `hours`, in which the fleet drew `kwh`. `error` is the network's usual one."""
    lasting, gain = math.exp(-hours / ERROR_HOURS), state[-1, GAIN]
    change = gain * kwh - state[-1, DRAIN] * hours - state[-1, SKEW] * discharged_kwh
    transition = UNCHANGED.copy()
    transition[SOC, GAIN : SKEW + 1] = kwh, -hours, -discharged_kwh
    transition[ERROR, ERROR] = lasting
    state[:] = state @ transition.T
    state[:-1] = transition @ state[:-1]
    # The gain changes about the baseline, which stays as it is.
    drain, wander = state[-1, DRAIN], GAIN_WANDER**2 * hours
    state[GAIN, GAIN] += wander * gain**2
    state[GAIN, DRAIN] += wander * gain * drain
    state[DRAIN, GAIN] += wander * gain * drain
    state[DRAIN, DRAIN] += wander * drain**2 + DRAIN_WANDER**2 * hours
    state[SKEW, SKEW] += wander * (gain / 2) ** 2
    state[SOC, SOC] += SOC_WANDER**2 * hours
    state[BIAS, BIAS] += BIAS_WANDER**2 * hours + (BIAS_PER_CHANGE * change) ** 2 / hours
    state[ERROR, ERROR] += error**2 * (1 - lasting**2)


def update(state: Floats, seen: Floats, value: float, variance: float) -> None:
    """Take in a measurement of the sum of the states that are `seen`."""
    links = state @ seen  # each state's covariance with the measurement, and then its forecast
    links[-1] -= value
    state -= links[:, None] * links[:-1] / (links[:-1] @ seen + variance)


def battery_of(state: Floats, discharging: tuple[float, float], was_sure: bool) -> Battery | None:
    """Return the fleet's capacity and baseline, if the fit is sure.

    A controller knows only the net power. So the skew is folded in along the line that the
    `discharging` power has lately followed: its kW at no net power, and its slope.
    """
    (gain, drain, skew), (at_zero, slope) = state[-1, GAIN : SKEW + 1].tolist(), discharging
    gain, drain = gain - slope * skew, drain + at_zero * skew
    variance = state[GAIN, GAIN] - 2 * slope * state[GAIN, SKEW] + slope**2 * state[SKEW, SKEW]
    if gain <= 0 or variance > ((STILL_SURE if was_sure else SURE) * gain) ** 2:
        return None
    return Battery(round(1 / gain, 1), round(drain / gain, 2))
