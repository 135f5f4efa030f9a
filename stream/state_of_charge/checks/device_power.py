"""The power of one device, learnt from the fleet's, and counts that contradict that.

The regression is `power = a * net + b * discharging`, where `net` is the devices that draw power
less those that discharge. It takes the meter's unit as it comes.
"""

import numpy as np

from stream.models.arrays import Floats
from stream.models.jit import kernel
from stream.state_of_charge.checks.fields import IN_PACKET, METER, OPTED_OUT, ended, started

MEMORY, FEWEST = 3600, 120  # readings of the power that are learnt from
RECENT = 4  # readings over which the difference is averaged, as the counts may lag the meter
SLACK_SHARE, SLACK_DEVICES = 0.2, 5.0  # of the devices at work: their ratings differ
USUAL_MISSES = 5.0  # times the regression's own error, if that is more
UNRATED_SHARE = 0.5  # by which a battery's rating may differ from a heater's
RIDGE = 0.002  # of the net count's square; until some discharge, both ways have one rating
RELEARN = 3600  # ticks of contradiction, after which the meter is taken to have been changed

STATE = [
    ("moments", "f8", 5),  # the regression's mean products
    ("ratings", "f8", 2),  # of a device that charges, and of one that discharges
    ("rated", "i8"),  # readings
    ("last_kw", "f8"),
    ("miss", "f8"),
    ("miss_squared", "f8"),
    ("contradicted", "i8"),  # ticks, less those that have agreed since
]


@kernel
def _learn(state: np.void, net: float, discharging: float, kw: float) -> None:
    state["rated"] = min(state["rated"] + 1, MEMORY)
    means = state["moments"]
    products = net * net, net * discharging, discharging * discharging, net * kw, discharging * kw
    for place in range(len(means)):
        means[place] += (products[place] - means[place]) / state["rated"]
    if state["rated"] > FEWEST / 2:
        weight = 1 / (state["rated"] - FEWEST / 2)
        state["miss_squared"] += weight * (state["miss"] ** 2 - state["miss_squared"])
    ridged = means[2] + RIDGE * means[0] + 1
    determinant = means[0] * ridged - means[1] ** 2
    if determinant > 0:
        charging = (means[3] * ridged - means[4] * means[1]) / determinant
        state["ratings"][0] = charging
        state["ratings"][1] = charging - (means[0] * means[4] - means[1] * means[3]) / determinant


@kernel
def contradicts_power(state: np.void, tick: Floats, kw: float, may_learn: bool) -> bool:
    """Take in a tick, whose power `kw` is its meter's or else a reference that it has reached."""
    drawing, discharging = tick[IN_PACKET] + tick[OPTED_OUT], tick[IN_PACKET + 1]
    if not abs(kw) + drawing + discharging < 1e12:
        return False
    if kw == state["last_kw"] and not np.isnan(tick[METER]):  # it has not been read again
        state["contradicted"] += state["contradicted"] > 0 and not may_learn
        return False
    ratings, state["last_kw"] = state["ratings"], kw
    miss = kw - ratings[0] * drawing + ratings[1] * discharging
    # The meter may already show the packets that start and end, while the counts do not.
    changing = started(tick, 0) + started(tick, 1) + ended(tick, 0) + ended(tick, 1)
    if changing > 0:
        miss = np.sign(miss) * max(abs(miss) - abs(ratings[0]) * changing, 0.0)
    slack = abs(ratings[0]) * (SLACK_SHARE * (drawing + discharging) + SLACK_DEVICES)
    unrated = discharging / (1 + state["moments"][2] / SLACK_DEVICES**2)  # fades once some are seen
    slack += abs(ratings[0]) * UNRATED_SHARE * unrated
    slack = max(slack, USUAL_MISSES * np.sqrt(state["miss_squared"]))
    is_judged = state["rated"] >= FEWEST and ratings[0] != 0 and not np.isnan(tick[METER])
    if is_judged:  # so that one wild reading is left out, and no more
        may_learn = may_learn and abs(miss) < 2 * slack
        miss = min(max(miss, -2 * slack), 2 * slack)
    state["miss"] += (miss - state["miss"]) / RECENT
    is_wrong = bool(is_judged and abs(state["miss"]) > slack)
    state["contradicted"] = max(state["contradicted"] + (1 if is_wrong else -1), 0)
    if state["contradicted"] > RELEARN:
        state["rated"] = state["contradicted"] = 0
        state["miss"] = 0
    elif may_learn and not is_wrong:
        _learn(state, drawing - discharging, discharging, kw)
    return is_wrong
