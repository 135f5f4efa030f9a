"""How well faults are caught and short gaps filled, on real series and beside the peers."""

import csv
import gzip
import time
from collections import defaultdict

import numpy as np

from stream.cli.common import print_table, say
from stream.lab.scoring import gap_scores
from stream.lab.scoring.trial import short_gap_trial
from stream.lab.simulators.faults import FAULTS, inject
from stream.planning.cleaned import run_cleaner
from stream.settings import SeriesSettings
from tests.benchmarks import data, peers
from tests.benchmarks.evidence import excerpt

STRICT = SeriesSettings(policy="strict")
KINDS = {"spike 50%": 0.01, "spike 10%": 0.01, "frozen": 0.03, "dropout": 0.03}


def short_gaps(load, scored):
    """Return the error over the better baseline's, and the share of truths in the interval."""
    gaps, bands = short_gap_trial(load, scored, seed=0)
    best = min(
        gap_scores.fill_errors(gaps, fills)["MAE"] for fills in gap_scores.baselines(gaps).values()
    )
    return gap_scores.fill_errors(gaps, [band[1] for band in bands])[
        "MAE"
    ] / best, gap_scores.coverage(gaps, bands)


def beside_peers():
    rates, seconds, gaps = defaultdict(lambda: defaultdict(list)), defaultdict(float), []
    for name, whole in data.loads().items():
        load, scored = excerpt(whole, data.later(whole))
        trials = {"untouched": (load, scored)}
        for kind, share in KINDS.items():
            trials[kind] = inject(np.random.default_rng(0), load, FAULTS[kind], scored, share)
        rivals = peers.tuned(data.development(whole))
        methods = {
            "gridsieve": (lambda x, _: run_cleaner(x).replaced, None),
            "gridsieve, strict": (lambda x, _: run_cleaner(x, STRICT).replaced, None),
        } | rivals
        for method, (run, setting) in methods.items():
            for kind, (faulty, wanted) in trials.items():
                began = time.process_time()
                rates[method][kind].append(run(faulty, setting)[wanted].mean())
                seconds[method] += time.process_time() - began
        gaps += [short_gaps(load, scored)] if load.step < 3600 else []
        say(name)
    ratio, covered = np.mean(gaps, axis=0)
    print(f"Short gaps: {ratio:.3f} of the better baseline's error, {covered:.0%} in the interval")
    means = [
        (
            name,
            *(f"{100 * np.mean(r):.2f}" for r in kinds.values()),
            f"{seconds[name] / seconds['gridsieve']:.2f}",
        )
        for name, kinds in rates.items()
    ]
    print_table(
        ("Method", "Untouched", "±50%", "±10%", "Frozen", "Dropout", "CPU, over gridsieve's"), means
    )


def eia_labels():
    with gzip.open(data.path("load/eia930-1h"), "rt") as file:
        rows = list(csv.DictReader(file))
    faulty, okay = [], []
    for name, load in data.loads(["eia930-1h"]).items():
        labels = np.array([row["label"] for row in rows if row["series"] == name])
        scored = ~np.isnan(load.values) & (np.arange(len(labels)) >= data.DEVELOPMENT * len(labels))
        answers = run_cleaner(load)
        faulty += answers.flagged[scored & (labels != "OKAY")].tolist()
        okay += answers.replaced[scored & (labels == "OKAY")].tolist()
    print(
        f"\neia930: {np.mean(faulty):.1%} of {len(faulty)} labelled faulty are flagged, and "
        f"{np.mean(okay):.2%} of OKAY are replaced"
    )


if __name__ == "__main__":
    eia_labels()
    beside_peers()
