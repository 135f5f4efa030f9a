import math
from argparse import Namespace
from pathlib import Path

from stream.cli.common import (
    Commands,
    add_assets,
    add_command,
    add_config,
    add_input,
    add_output,
    opened,
    print_table,
    progress,
    reading,
    say,
)
from stream.cli.witnesses import assets_for
from stream.configuration import load_settings
from stream.errors import InputError
from stream.files.hints import Hints
from stream.files.output import check_writable, write_csv
from stream.files.signals.settings import with_signals
from stream.files.tables.events import Event, read_events
from stream.files.tables.readings import read_readings
from stream.timestamps import HOUR, iso, to_datetime


def register(commands: Commands) -> None:
    parser = add_command(commands, "baseline", baseline)
    add_input(parser, "readings")
    parser.add_argument(
        "--events",
        type=Path,
        required=True,
        metavar="EVENTS.csv",
        help="with the columns series, start and end",
    )
    add_output(parser)
    parser.add_argument(
        "--model", metavar="M", help="from `train inpaint` (default the shipped one)"
    )
    add_assets(parser)
    add_config(parser)


def baseline(arguments: Namespace) -> None:
    """Estimate what the load would have been without each event, and what the event saved."""
    from stream.cleaning.signals.kinds import declared_kind
    from stream.files.lazy_inpainter import LazyInpainter
    from stream.models.rounding import rounded
    from stream.planning.event_baselines import baseline_of, context_for, slots_of
    from stream.planning.gridding import to_loads

    assets = getattr(arguments, "assets", None)
    settings = load_settings(arguments.config, inpaint_model=arguments.model, assets=assets)
    check_writable(arguments.output, arguments.file, arguments.events)
    model = LazyInpainter(settings)
    with opened(arguments) as table:
        readings = read_readings(table)
    hints = Hints(dayfirst=arguments.dayfirst)
    with reading(arguments.events, arguments.timezone, hints, table.conventions) as listed:
        events = read_events(listed)
    wanted = {event.series for event in events}
    loads = to_loads(each for each in readings if each.series in wanted)
    settings = with_signals(
        assets_for(settings, table, loads).over(settings, *loads), table.signals
    )
    amounts = {name for name in loads if declared_kind(settings.for_series(name)) == "energy"}
    contexts = {
        name: context_for(
            load,
            [slots_of(load, e.start, e.end) for e in events if e.series == name],
            settings.for_series(name),
        )
        for name, load in loads.items()
    }
    rows: list[tuple[object, ...]] = []
    savings = []
    with progress("Estimating") as report:
        for done, event in enumerate(events):
            report(done, len(events))
            try:
                if (load := loads.get(event.series)) is None:
                    raise InputError(f"{arguments.file} has no such series")
                if settings.for_series(event.series).cumulative:
                    raise InputError(
                        "its series is a register. Give the output of `gridsieve clean`"
                    )
                found = baseline_of(
                    load, contexts[event.series], slots_of(load, event.start, event.end), model.fill
                )
            except InputError as error:
                say(f'The event of "{event.series}" at {_span(event)[0]} is left out: {error}.')
                continue
            size = float(abs(found.bands).max())
            for slot, (measured, band) in enumerate(
                zip(found.measured.tolist(), found.bands.T.tolist(), strict=True), found.first
            ):
                low, value, high = (rounded(bound, size) for bound in band)
                ts = iso(to_datetime(load.start + slot * load.step))
                rows.append(
                    (event.series, ts, None if math.isnan(measured) else measured, value, low, high)
                )
            per_hour = HOUR / load.step if event.series in amounts else 1
            saving, margin = found.saving * per_hour, found.margin * per_hour
            interval = f"{saving - margin:.5g} to {saving + margin:.5g}"
            savings.append(
                (event.series, *_span(event), f"{saving:.5g}", interval, f"{found.share:.2%}")
            )
    if not savings:
        raise InputError(f"{arguments.events}: none of the events could be given a baseline.")
    write_csv(
        arguments.output, ("series", "timestamp", "measured", "baseline", "low", "high"), rows
    )
    saving_title = "Saving (energy)" if amounts else "Saving (unit x h)"
    print_table(
        ("Series", "Start", "End", saving_title, "90% interval", "Of the baseline"), savings
    )


def _span(event: Event) -> tuple[str, str]:
    return iso(to_datetime(event.start)), iso(to_datetime(event.end))
