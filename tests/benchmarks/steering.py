"""Is an estimate safe to steer by? Faulty ticks, devices that join or leave, and offers."""

import sys
from dataclasses import replace

import numpy as np

from stream.cli.common import print_table
from stream.files.tables.table import Table
from stream.files.tables.ticks import read_ticks
from stream.lab.simulators.feeds import to_ticks, with_reports
from stream.lab.simulators.fleet import TICKS_PER_HOUR as HOUR
from stream.lab.simulators.fleet import Fleet, generate_reference, simulate_fleet
from stream.lab.training.fleet_examples import random_spec
from stream.messages import TICK_FIELDS
from tests.benchmarks import data
from tests.fleets import frozen, offers, replayed, together, with_power

SEED = 5000  # the constants were set with 100, and the power limits trained with 0
SIZES = (200, 350, 500, 750, 2000, 5000)
WARM_UP = 124


def fleets(rng, count):
    for number in range(count):
        spec, size = random_spec(rng), SIZES[number % len(SIZES)]
        batteries = round(size * spec.batteries / spec.devices)
        yield replace(spec, heaters=size - batteries, batteries=batteries)


def good(estimates):
    return np.mean([estimate.quality == "good" for estimate in estimates])


def faulty_ticks(rng):
    days = [read_ticks(Table(data.path(f"pem/{n}"))) for n in ("mixed-fleet", "water-heaters")]
    faults = {
        "All frozen": frozen,
        "The last 10 minutes, over and over": lambda *a: replayed(*a, HOUR // 6),
        "The last hour again": lambda *a: replayed(*a, HOUR),
        "`power_kw` doubled": lambda *a: with_power(*a, 2),
    }
    for field, name in enumerate(list(TICK_FIELDS)[:-1]):
        if name != "reference_kw":
            faults[f"`{name}` frozen"] = lambda *a, field=field: frozen(*a, field)

    def called_good(day, fault):
        shares = []
        for start in range(0, len(day) - 2 * HOUR, 3 * HOUR):
            sound = day[start + rng.integers(HOUR) :][: 2 * HOUR]
            spoilt = fault(sound, HOUR, 2 * HOUR)
            if wrong := [i for i, tick in enumerate(spoilt) if tick != sound[i]]:
                estimates = together(spoilt).estimates
                shares += [estimates[i].quality == "good" for i in wrong]
        return f"{np.mean(shares):.1%}" if shares else ""

    rows = [("None", *(f"{good(together(day).estimates[WARM_UP:]):.2%}" for day in days))]
    rows += [(name, *(called_good(day, fault) for day in days)) for name, fault in faults.items()]
    print_table(("Wrong ticks called good", "Mixed fleet", "Water heaters"), rows)
    feeds = [to_ticks("", 0, simulate_fleet(rng, spec, 8 * HOUR)) for spec in fleets(rng, 24)]
    alerts = [a for feed in feeds for a in together(feed).alerts if a.kind == "bad_ticks"]
    print("Alerts on 24 sound fleets of 8 hours:", [a.message for a in alerts if not a.end])


def changed_fleets(rng):
    rows = []
    for name, factor in {"A third leave": 2 / 3, "Half as many join": 1.5, "None": 1}.items():
        found = []
        for spec in fleets(rng, 18):
            fleet, cut = Fleet(spec, rng), 3 * HOUR + int(rng.integers(150))
            reference = generate_reference(rng, spec, cut + HOUR // 2)
            before = fleet.run(reference[:cut])
            if factor > 1:
                half = replace(spec, heaters=spec.heaters // 2, batteries=spec.batteries // 2)
                fleet.join(Fleet(replace(half, start_soc=before[-1, -1]), rng))
            else:
                fleet.leave(1 - factor)
            feed = to_ticks("", 0, np.r_[before, fleet.run(reference[cut:])])
            for out in together(with_reports(rng, feed)), together(feed, devices=spec.devices):
                pairs = zip(out.estimates[cut:], feed[cut:], strict=True)
                found.append(
                    np.mean([(e.low <= t.soc <= e.high, e.high - e.low) for e, t in pairs], 0)
                )
        means = np.reshape(found, (-1, 2, 2)).mean(axis=0)
        rows.append((name, *(f"{inside:.0%}, {width:.3f} wide" for inside, width in means)))
    print_table(("In the interval for half an hour", "With reports", "With `devices`"), rows)


def offered(rng):
    rows = []
    for name, reports in {"With reports": True, "With `devices`": False}.items():
        tried = [
            each
            for spec in fleets(rng, 24)
            for each in offers(
                rng, spec, 10, reports=reports, devices=None if reports else spec.devices
            )
        ]
        made = [each for each in tried if each]
        shares = len(made) / len(tried), *np.mean(made, axis=0)
        rows.append((name, str(len(made)), *(f"{share:.1%}" for share in shares)))
    print_table(
        ("Offers", "Tried", "Known", "`min_kw` delivered", "`max_kw`", "Of the range"), rows
    )


if __name__ == "__main__":
    for part in faulty_ticks, changed_fleets, offered:
        if part.__name__ in sys.argv or not sys.argv[1:]:
            part(np.random.default_rng(SEED))
