"""Clean files with this build and with an earlier commit, and say how the output differs.

A folder stands for the CSV files in it and below it. `NAME.toml` or `NAME--config.toml` beside a
file holds its settings. Both outputs stay in --keep, where the earlier commit's are used again.
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

import pandas as pd

from tests import releases

OUTPUTS = {"-o": "points.csv", "--daily": "days.csv", "--alerts": "alerts.jsonl"}


def inputs(paths):
    for path in paths:
        found = sorted([*path.rglob("*.csv"), *path.rglob("*.csv.gz")]) if path.is_dir() else [path]
        yield from (file for file in found if not (".out." in file.name or "--" in file.name))


def clean(source, file, folder):
    """Leave the outputs in `folder`, or else why there are none."""
    folder.mkdir(parents=True, exist_ok=True)
    options = [word for flag, name in OUTPUTS.items() for word in (flag, folder / name)]
    stem = file.name.partition(".")[0]
    for settings in (file.with_name(f"{stem}{end}.toml") for end in ("", "--config")):
        options += ["--config", settings] * settings.exists()
    done = releases.python(source, "-m", "stream", "clean", file, "--explain", *options)
    (folder / "said.txt").write_text(done.stderr if done.returncode else "")


def differences(old, new, keys):
    """Count the rows, and those that differ, by the first column in which they do."""
    tables = [pd.read_csv(path, dtype=str, keep_default_na=False) for path in (old, new)]
    both = tables[0].merge(tables[1], "outer", keys, suffixes=("", " now"), indicator=True)
    counts = Counter(rows=len(both))
    counts["gone"], counts["new"] = (
        int((both._merge == s).sum()) for s in ("left_only", "right_only")
    )
    both = both[both._merge == "both"]
    others = [name for name in tables[0] if name not in [*keys, "revision"]]
    for name in sorted(others, key=lambda name: name not in ("quality", "reason", "verdict")):
        differs = both[name] != both[f"{name} now"]
        counts[name], both = int(differs.sum()), both[~differs]
    return +counts


def compare(old, new):
    """Return the counts of points, days and alerts."""
    if any(refusals := [(folder / "said.txt").read_text() for folder in (old, new)]):
        return {"files": +Counter(rows=1, refused=all(refusals) != any(refusals))}
    before, now = (set((f / "alerts.jsonl").read_text().splitlines()) for f in (old, new))
    return {
        "points": differences(old / "points.csv", new / "points.csv", ["series", "timestamp"]),
        "days": differences(old / "days.csv", new / "days.csv", ["series", "date"]),
        "alerts": +Counter(rows=len(before | now), gone=len(before - now), new=len(now - before)),
    }


def sentence(what, counts):
    kinds = {kind: count for kind, count in counts.items() if kind != "rows"}
    same = 1 - sum(kinds.values()) / max(counts["rows"], 1)
    return f"{same:.4%} of {counts['rows']:,} {what} are the same {kinds or ''}"


def main(paths, commit, keep):
    source, totals = releases.unpack(commit, keep / commit / "source"), {}
    for file in inputs(paths):
        old, new = (keep / build / f"{file.parent.name}-{file.name}" for build in (commit, "new"))
        if not (old / "said.txt").exists():
            clean(source, file, old)
        clean(releases.ROOT, file, new)
        for what, counts in compare(old, new).items():
            totals[what] = totals.get(what, Counter()) + counts
            if counts.keys() - {"rows"}:
                print(f"{file.name}: {sentence(what, counts)}", flush=True)
    print("In all:", *(sentence(*total) for total in totals.items()), sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path, metavar="FILE_OR_FOLDER")
    parser.add_argument("--commit", default=releases.LATEST)
    parser.add_argument("--keep", type=Path)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(asked.paths, asked.commit, asked.keep or Path(scratch))
