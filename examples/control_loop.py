"""Steer a simulated fleet of water heaters by its estimated state of charge.

The market asks the fleet to draw far less than it needs. Followed blindly, that cools the tanks
until their thermostats opt out and take power regardless. The controller subscribes to
`fleet.soc`, and gives the market what it asks only between `min_kw` and `max_kw`. While the
estimate is old or doubted, it holds the fleet at a safe power. gridsieve is not told the fleet's
size, and learns it from the devices' reports.

    python examples/control_loop.py [--hours 8] [--plot opt-outs.png]
"""

import argparse
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

from stream import (
    TICK_FIELDS,
    TICK_SECONDS,
    TOPICS,
    DaemonProcess,
    Estimate,
    Fleet,
    FleetSpec,
    Sender,
    Subscriber,
    Tick,
    embedded_broker,
    to_ticks,
    with_reports,
)

Floats = NDArray[np.float64]
SPEC = FleetSpec(heaters=750, batteries=0)
START = datetime(2026, 1, 1, tzinfo=UTC)  # of the simulated time
WANTED_KW = 90.0
SOC_LOW, SOC_HIGH = 0.36, 0.68  # the limits that the offers keep to
SAFE_SHARE = 1.1  # of the baseline: it is known only so well, and a warmer tank does no harm
TRIAL_KW, TRIAL_SECONDS = 200.0, 2700
PATIENCE_SECONDS = 10
PERIOD = 30  # ticks between changes of the reference


class Controller:
    def __init__(self) -> None:
        self.safe_kw = SPEC.holding_kw  # the operator's own guess, until the baseline is learnt

    def reference(self, wanted_kw: float, estimate: Estimate | None, now: datetime) -> float:
        """Return the power nearest the wanted one that the fleet can be trusted to hold."""
        if estimate is None or estimate.quality not in ("good", "degraded"):
            return self.safe_kw
        if estimate.valid_until is None or now >= estimate.valid_until:  # old, or of faulty ticks
            return self.safe_kw
        if estimate.baseline_kw is None or estimate.min_kw is None or estimate.max_kw is None:
            # A fleet's battery is learnt by moving it, so charge and drain it by turns.
            draining = now.timestamp() // TRIAL_SECONDS % 2
            has_room = estimate.low > SOC_LOW if draining else estimate.high < SOC_HIGH
            return SPEC.holding_kw + has_room * (-TRIAL_KW if draining else TRIAL_KW)
        self.safe_kw = SAFE_SHARE * estimate.baseline_kw
        return min(max(wanted_kw, estimate.min_kw), estimate.max_kw)


def simulate(hours: float, steer: Callable[[list[Tick], datetime], float]) -> dict[str, Floats]:
    """Run the fleet. `steer` gets each period's ticks and its end, and gives the next reference."""
    fleet, rng = Fleet(SPEC, np.random.default_rng(0)), np.random.default_rng(1)
    now, reference, periods = START, SPEC.holding_kw, []
    while now < START + timedelta(hours=hours):
        periods.append(fleet.run(np.full(PERIOD, reference)))
        ticks = to_ticks("north", now.timestamp(), periods[-1])
        now += timedelta(seconds=PERIOD * TICK_SECONDS)
        reference = steer(with_reports(rng, ticks, seconds=300, deviation=0.01), now)
    return dict(zip(TICK_FIELDS, np.concatenate(periods).T, strict=True))


@contextmanager
def feedback(
    folder: Path,
) -> Iterator[tuple[Callable[[list[Tick], datetime], float], DaemonProcess]]:
    """Run the daemon. Yield it, and a function from new ticks and the time to the reference."""
    (config := folder / "fleet.toml").write_text(
        f"[[fleet]]\nsoc_low = {SOC_LOW}\nsoc_high = {SOC_HIGH}\n"
    )
    flags, controller = ["--config", str(config), "--roles", "soc", "--port", "0"], Controller()
    with (
        embedded_broker(TOPICS) as broker,
        DaemonProcess(["--broker", broker, *flags]) as daemon,
        Sender(broker) as sender,
        Subscriber(broker, ["north"], since=START) as subscriber,
    ):
        daemon.wait_until_ready()
        subscriber.catch_up()  # a controller that joins a running fleet must not steer by its past
        is_answered = True

        def steer(ticks: list[Tick], now: datetime) -> float:
            nonlocal is_answered
            sender.send_inputs(ticks)
            # Simulated time can wait for a daemon that has been answering. A live one would not.
            deadline = time.monotonic() + PATIENCE_SECONDS * (is_answered and bool(ticks))
            while True:
                subscriber.poll(0.02)
                latest = subscriber.state_of_charge("north")
                if ticks:
                    is_answered = latest is not None and latest.ts.timestamp() >= ticks[-1].ts
                if is_answered or time.monotonic() > deadline:
                    return controller.reference(WANTED_KW, latest, now)

        yield steer, daemon


def plot(runs: dict[str, dict[str, Floats]], path: str) -> None:
    from matplotlib import pyplot

    labels = {
        "soc": "True state of charge",
        "power_kw": "Power (kW)",
        "opted_out": "Devices opted out",
    }
    figure, axes = pyplot.subplots(len(labels), sharex=True, figsize=(7, 6), layout="constrained")
    for axis, (field, label) in zip(axes, labels.items(), strict=True):
        for name, run in runs.items():
            axis.plot(
                np.arange(len(run[field])) * TICK_SECONDS / 3600,
                run[field],
                label=name,
                linewidth=1,
            )
        axis.set_ylabel(label)
    axes[0].legend()
    axes[-1].set_xlabel("Hours")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--hours", type=float, default=8)
    parser.add_argument("--plot", metavar="PNG", help="needs matplotlib")
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder, feedback(Path(folder)) as (steer, _):
        runs = {
            "Without feedback": simulate(arguments.hours, lambda *_: WANTED_KW),
            "With feedback": simulate(arguments.hours, steer),
        }
    for name, run in runs.items():
        print(
            f"{name}: at most {run['opted_out'].max():.0f} devices opted out, "
            f"and the state of charge ended at {run['soc'][-1]:.2f}"
        )
    try:
        if arguments.plot:
            plot(runs, arguments.plot)
    except ImportError:
        print(f"{arguments.plot} was not drawn: `pip install matplotlib` first.")
