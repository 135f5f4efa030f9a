"""What a fleet can offer: the least and the most power that it can hold for 15 minutes."""

from stream.messages import TICK_SECONDS
from stream.models.arrays import Singles
from stream.models.trcn.power_limits import HOLD_TICKS, device_limits
from stream.state_of_charge.power import LEAST_DEVICE_KW, MOST_DEVICE_KW
from stream.state_of_charge.virtual_battery import Battery

HOLD_HOURS = HOLD_TICKS * TICK_SECONDS / 3600
SAG_MARGIN = 0.035  # of the range; the counts hardly show small tanks, whose requests soon fall
TRUSTED_ROOM = 0.85  # the capacity is known only so well


def with_limits(
    battery: Battery,
    features: Singles,
    scale: float,
    size: float,
    charging_kw: float,
    discharging_kw: float,
) -> Battery:
    """Return `battery` with the powers that its devices' requests allow, if their own is known."""
    if not LEAST_DEVICE_KW < charging_kw < MOST_DEVICE_KW:
        return battery
    if not LEAST_DEVICE_KW < discharging_kw < MOST_DEVICE_KW:
        discharging_kw = charging_kw
    least, most = (
        devices / scale * (charging_kw if devices > 0 else discharging_kw)
        for devices in device_limits(features, size)
    )
    if least > most:  # each has its margin, and the fleet can hardly move
        least = most = (least + most) / 2
    most -= SAG_MARGIN * (most - least)
    return Battery(battery.capacity_kwh, battery.baseline_kw, round(least, 1), round(most, 1))


def offer(battery: Battery, below: float, above: float) -> tuple[float | None, float | None]:
    """Return `min_kw` and `max_kw`, given the state of charge to spare on each side.

    >>> offer(Battery(2000, 200, least_kw=30, most_kw=700), below=0.01, above=0.3)
    (132.0, 700)
    """
    capacity, baseline, least, most = battery
    if least is None or most is None:
        return None, None
    kw_per_soc = TRUSTED_ROOM / HOLD_HOURS * capacity
    # This runs for each tick, and `min`, `max` and `round` are several times slower.
    low = baseline - kw_per_soc * below if below > 0 else baseline
    high = baseline + kw_per_soc * above if above > 0 else baseline
    low = least if low < least else most if low > most else (low * 10 + 0.5) // 1 / 10
    high = least if high < least else most if high > most else (high * 10 + 0.5) // 1 / 10
    return low, high
