"""The harm done to sound feeds, and the faults caught, with and without the cumulative factor.

Given a file name, it also plots what is replaced.
"""

import sys
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from stream.cli.common import print_table, say
from stream.lab.simulators.faults import FAULTS, Fault, inject
from stream.models.dlm import kalman
from stream.planning.cleaned import run_cleaner
from tests.benchmarks import data

LINE = Fault(
    lambda rng, true, before, _: np.linspace(before, true[-1], len(true) + 1)[1:],
    (6 * 3600, 12 * 3600),
)
TRIALS = {
    "±50%": (FAULTS["spike 50%"], 0.01),
    "±10%": (FAULTS["spike 10%"], 0.01),
    "frozen": (FAULTS["frozen"], 0.03),
    "dropout": (FAULTS["dropout"], 0.03),
    "line": (LINE, 0.03),
}
ABLATED = ("frozen", "line")
TRIAL_READINGS = 12_000


def groups():
    cambridge = list(data.loads_of("groups/cambridge-1h").items())[3::6]
    german = data.loads_of("load/german-buildings-15min")
    return {
        "Regions and cities": data.loads(["nsw-5min", "tetouan-10min", "zurich-15min"])
        | data.loads(["victoria-30min"])
        | data.loads_of("zones/ercot-1h"),
        "Substations": data.loads_of("groups/weybridge-30min")
        | {n: x for n, x in data.loads(["wpd-feeders-30min"]).items() if n != "staplegrove"},
        "Net of sun and wind": data.loads(["liander-15min"])
        | data.loads_of("groups/liander-9-15min")
        | {"staplegrove": data.loads(["wpd-feeders-30min"])["staplegrove"]},
        "Firms and public buildings": {n: x for n, x in german.items() if n[0] != "W"}
        | {  # its publisher wrote 0 for an absent reading
            name: replace(load, values=np.where(load.values == 0, np.nan, load.values))
            for name, load in cambridge
        },
        "Dwellings": {name: load for name, load in german.items() if name[0] == "W"},
    }


def lowered_peaks(load, scored, answers):
    """Return, for each month that is nearly all scored, whether its highest reading was lowered."""
    times = load.start + load.step * np.arange(len(scored))
    months = times.astype("datetime64[s]").astype("datetime64[M]")
    spans = [(months == month) & scored for month in np.unique(months)]
    return [
        bool(np.nanmax(answers.value[span]) < load.values[span].max())
        for span in spans
        if span.sum() > 20 * load.per_day
    ]


def without_memory(load):
    usual = kalman.new_model

    def new_model(*guess):
        model = usual(*guess)
        model["memory"] = 0
        return model

    with patch.object(kalman, "new_model", new_model):
        return run_cleaner(load)


def excerpt(load, scored):
    """Return the first scored readings, with enough before them to learn from."""
    first = int(np.argmax(scored))
    span = slice(max(first - min(35 * load.per_day, TRIAL_READINGS), 0), first + TRIAL_READINGS)
    start = load.start + span.start * load.step
    cut = replace(load, values=load.values[span], temperature=load.temperature[span], start=start)
    return cut, scored[span]


def trials(load, scored):
    """Return the shares replaced and flagged, for each kind of fault."""
    (load, scored), rates = excerpt(load, scored), {}
    for kind, (fault, share) in TRIALS.items():
        faulty, spoilt = inject(np.random.default_rng(0), load, fault, scored, share)
        runs = {kind: run_cleaner} | ({f"{kind} alone": without_memory} if kind in ABLATED else {})
        for name, run in runs.items():
            answers = run(faulty)
            hits = answers.replaced[spoilt], answers.flagged[spoilt]
            rates[name] = [100 * hit.mean() if spoilt.any() else np.nan for hit in hits]
    return rates


def plot(episodes, path):
    from matplotlib import pyplot

    episodes = [episodes[at] for at in np.unique(np.linspace(0, len(episodes) - 1, 48, dtype=int))]
    figure, axes = pyplot.subplots(8, 6, figsize=(20, 14), layout="constrained")
    for axis, (name, values, replaced, at) in zip(axes.flat, episodes, strict=False):
        near = np.arange(max(at - 60, 0), min(at + 60, len(values)))
        axis.plot(near, values[near], linewidth=0.8)
        axis.plot(near[replaced[near]], values[near][replaced[near]], "r.")
        axis.set_title(name, fontsize=9)
    figure.savefig(path, dpi=70)


def main():
    harm, caught, ablation, episodes = [], [], [], []
    for group, loads in groups().items():
        rows, peaks, found = [], [], []
        for name, load in loads.items():
            scored, answers = data.later(load), run_cleaner(load)
            wrong, suspect = answers.replaced & scored, answers.flagged & ~answers.replaced
            rows.append([100 * wrong.sum() / scored.sum(), 100 * suspect[scored].mean()])
            peaks += (own := lowered_peaks(load, scored, answers))
            found.append(trials(load, scored))
            places = np.flatnonzero(wrong)
            starts = places[np.diff(places, prepend=-99) > 60]
            episodes += [(name, load.values, wrong, at) for at in starts]
            rates = (f"{k} {a:.0f}/{b:.0f}" for k, (a, b) in found[-1].items() if "alone" not in k)
            say(f"{name}: {rows[-1][0]:.3f} {rows[-1][1]:.2f} {sum(own)} {', '.join(rates)}")
        (mean, suspect), (worst, most) = np.mean(rows, axis=0), np.max(rows, axis=0)
        shares = f"{mean:.3f}", f"{worst:.3f}", f"{suspect:.2f}", f"{most:.2f}"
        harm.append((group, str(len(loads)), *shares, f"{sum(peaks)} of {len(peaks)}"))
        means = {kind: np.nanmean([each[kind] for each in found], axis=0) for kind in found[0]}
        caught.append((group, *("{:.1f} / {:.1f}".format(*means[kind]) for kind in TRIALS)))
        ablation += found
    header = "Feeds", "Series", "Replaced", "worst", "Suspect", "worst", "Monthly peaks lowered"
    print_table(header, harm)
    print()
    print_table(("Replaced / flagged", *TRIALS), caught)
    for kind in (*ABLATED, *(f"{name} alone" for name in ABLATED)):
        print(kind, np.nanmean([each[kind] for each in ablation], axis=0).round(1))
    if sys.argv[1:]:
        plot(episodes, sys.argv[1])


if __name__ == "__main__":
    main()
