from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from msgspec.structs import replace

from stream.cli.common import (
    Commands,
    add_command,
    add_config,
    add_group,
    add_input,
    add_seed,
    opened,
    print_table,
    say,
)
from stream.cli.witnesses import assets_for
from stream.configuration import load_settings
from stream.errors import InputError
from stream.files.signals.settings import with_signals
from stream.files.tables.readings import read_readings
from stream.files.tables.ticks import read_ticks
from stream.settings import SeriesSettings, Settings
from stream.timestamps import DAY, HOUR

if TYPE_CHECKING:
    from stream.models.arrays import Bools
    from stream.planning.load import Load

FEWEST_SCORED = 48
LONG_GAPS = {"4 hours": 4 * HOUR, "24 hours": DAY}
SPLIT = 0.7


def register(commands: Commands) -> None:
    kinds = add_group(
        commands, "evaluate", "Score gridsieve beside plain baselines on your own data."
    )
    for name, run in (("detect", evaluate_detect), ("gaps", evaluate_gaps)):
        parser = add_command(kinds, name, run)
        add_input(parser, "readings")
        add_config(parser)
        add_seed(parser)
    parser.add_argument(
        "--model", metavar="M", help="from `train inpaint` (default the shipped one)"
    )
    parser = add_command(kinds, "soc", evaluate_soc)
    add_input(parser, "ticks with the true state of charge")
    parser.add_argument("--model", metavar="M", help="from `train soc` (default the shipped one)")


def _scorable(
    arguments: Namespace, settings: Settings
) -> Iterator[tuple["Load", "Bools", SeriesSettings]]:
    """Print a heading for each series that is long enough, and yield it."""
    from stream.lab.scoring.trial import sound_readings
    from stream.planning.gridding import to_loads

    with opened(arguments) as table:
        loads = to_loads(read_readings(table))
    settings = with_signals(
        assets_for(settings, table, loads).over(settings, *loads), table.signals
    )
    chosen = []
    for name, load in loads.items():
        scored, own = sound_readings(load), settings.for_series(name)
        if own.cumulative:
            say(
                f'"{name}" is left out: it is a register, and the faults that are put in are '
                "those of load."
            )
        elif scored.sum() < FEWEST_SCORED:
            say(
                f'"{name}" is left out: it has under {FEWEST_SCORED} sound readings after its '
                "first two weeks."
            )
        else:
            chosen.append(name)
            print(f"\n{name}: {scored.sum():,} readings scored, {load.step // 60} minutes apart\n")
            yield load, scored, replace(own, policy="replace")
    if not chosen:
        raise InputError(f"{arguments.file}: no series can be scored.")


def evaluate_detect(arguments: Namespace) -> None:
    """Put faults into a file's series, and print the share of readings that each method rejects.

    "at once" is gridsieve's first publication. The baselines see the whole file.
    """
    from stream.lab.scoring.detect_scores import detection_rates, plain_baselines
    from stream.lab.scoring.trial import rejections

    def detect(own: SeriesSettings, load: "Load") -> dict[str, "Bools"]:
        return rejections(load, own) | plain_baselines(load)

    for load, scored, own in _scorable(arguments, load_settings(arguments.config)):
        rates = detection_rates(load, scored, partial(detect, own), arguments.seed)
        rows = [(kind, *(f"{rate:.2%}" for rate in row.values())) for kind, row in rates.items()]
        print_table(("Readings", *rates["untouched"]), rows)


def evaluate_gaps(arguments: Namespace) -> None:
    """Cut gaps into a file's series, and print each method's errors, as percentages."""
    import numpy as np

    from stream.files.lazy_inpainter import LazyInpainter
    from stream.lab.scoring import gap_scores
    from stream.lab.scoring.trial import short_gap_trial

    settings = load_settings(arguments.config, inpaint_model=arguments.model)
    model = LazyInpainter(settings)
    for load, scored, own in _scorable(arguments, settings):
        rows = gap_scores.table_rows(
            "short", *short_gap_trial(load, scored, arguments.seed, own, model), {}
        )
        for label, seconds in LONG_GAPS.items():
            if gaps := gap_scores.cut_gaps(
                np.random.default_rng(arguments.seed), load, scored, seconds, 300
            ):
                methods = ("next", "iterative") if model.has_candidates else ()
                tops = {method: model.candidates(gaps, 2, method) for method in methods}
                rows += gap_scores.table_rows(label, gaps, model.fill(gaps), tops)
        print_table(gap_scores.TABLE_HEADER, rows)


def evaluate_soc(arguments: Namespace) -> None:
    """Score a model on the last 0.3 of a file, beside ridge regression fitted to the rest."""
    import numpy as np

    from stream.files.weights import load_weights
    from stream.lab.simulators.fleet_runs import later_errors, ridge_errors, rmse, to_runs

    weights = load_weights("soc", arguments.model)
    with opened(arguments) as table:
        runs = to_runs(read_ticks(table), str(arguments.file))
    errors, usual = later_errors(weights, runs, SPLIT)
    inside = (np.abs(errors) <= weights.tensors["interval"] * usual)[~np.isnan(errors)].mean()
    rows = [("TRCN", errors, f"{inside:.0%}"), ("Ridge regression", ridge_errors(runs, SPLIT), "")]
    print_table(
        ("Model", "RMSE", "MAE", "In interval"),
        [(n, f"{rmse(e):.4f}", f"{np.nanmean(np.abs(e)):.4f}", i) for n, e, i in rows],
    )
    if weights.notes.get("tuned"):
        say(
            "If the model was trained on this file, these errors flatter it. Score it on "
            "another day."
        )
