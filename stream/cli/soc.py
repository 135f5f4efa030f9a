from argparse import Namespace
from collections import Counter
from operator import attrgetter

from stream.cli.common import (
    Commands,
    add_command,
    add_config,
    add_input,
    add_output,
    opened,
    progress,
    say,
)
from stream.configuration import load_settings
from stream.files.output import check_writable, write_csv
from stream.files.tables.ticks import read_ticks
from stream.timestamps import iso

CHUNK = 2000
BATTERY_COLUMNS = ("capacity_kwh", "baseline_kw", "room_up_kwh", "room_down_kwh")
OFFER_COLUMNS = ("min_kw", "max_kw")


def register(commands: Commands) -> None:
    parser = add_command(commands, "soc", soc)
    add_input(parser, "ticks")
    add_output(parser)
    parser.add_argument("--model", metavar="M", help="from `train soc` (default the shipped one)")
    parser.add_argument(
        "--battery", action="store_true", help="add the fleet's capacity, baseline and room"
    )
    parser.add_argument(
        "--offers", action="store_true", help="add the least and most power for 15 minutes"
    )
    add_config(parser)


def soc(arguments: Namespace) -> None:
    """Estimate the state of charge at each tick of a file."""
    from stream.files.fleet_models import FleetModels
    from stream.files.results import write_estimates
    from stream.output import Output
    from stream.state_of_charge.estimator import Estimator, push_together

    settings = load_settings(arguments.config, soc_model=arguments.model)
    check_writable(arguments.output, arguments.file)
    models, out = FleetModels(settings), Output()
    with opened(arguments) as table:
        ticks = read_ticks(table)
    fleets = {
        name: Estimator(name, settings.for_fleet(name), models[name])
        for name in {t.fleet for t in ticks}
    }
    with progress("Estimating") as report:
        for done in range(0, len(ticks), CHUNK):
            push_together(((fleets[tick.fleet], tick) for tick in ticks[done : done + CHUNK]), out)
            report(done, len(ticks))
    wants_offers = getattr(arguments, "offers", False)  # a released caller does not give it
    if more := BATTERY_COLUMNS * arguments.battery + OFFER_COLUMNS * wants_offers:
        names = ("soc", "low", "high", "quality", *more)
        rows = ((e.fleet, iso(e.ts), *attrgetter(*names)(e)) for e in out.estimates)
        write_csv(arguments.output, ("fleet", "timestamp", *names), rows)
    else:
        write_estimates(arguments.output, out.estimates)
    qualities = Counter(estimate.quality for estimate in out.estimates)
    listed = ", ".join(f"{count:,} {quality}" for quality, count in qualities.most_common())
    say(f"Wrote {len(ticks):,} estimates to {arguments.output}: {listed}.")
    if qualities["out_of_range"] > len(ticks) / 10:
        say(
            "These ticks are unlike the model's training data. Declare the fleet's `devices` in "
            "the settings, add a `soc_reported` column, or use `gridsieve train soc`."
        )
    if faults := [a for a in out.alerts if a.kind == "bad_ticks" and a.state == "firing"]:
        first = faults[0]
        say(
            f"Stretches of faulty ticks: {len(faults):,}. The first is of {first.source}, at "
            f"{iso(first.start)}. {first.message}."
        )
    reports = [tick.soc_reported for tick in ticks if tick.soc_reported is not None]
    if impossible := sum(not 0 <= report <= 1 for report in reports):
        say(f"Ignored {impossible:,} of {len(reports):,} reports: `soc_reported` runs from 0 to 1.")
    if more and not any(estimate.capacity_kwh for estimate in out.estimates):
        say(
            "The battery columns are empty. They need power in kW, and some hours in which "
            "the fleet charges and drains."
        )
