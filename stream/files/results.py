"""The files that `clean` and `soc` write."""

from collections.abc import Iterable
from pathlib import Path

from stream.files.output import replacing, write_csv
from stream.messages import Alert, Estimate, Point, encode
from stream.pipeline.output import Refusal
from stream.timestamps import iso, to_datetime


def write_points(path: Path, points: Iterable[Point], candidates: int = 0) -> None:
    header = ["series", "timestamp", "value", "raw", "quality", "method", "reason", "low", "high"]
    header += [
        f"{name}_{rank + 1}" for rank in range(candidates) for name in ("candidate", "probability")
    ]
    blank = (None,) * 2 * candidates

    def row(p: Point) -> tuple[object, ...]:
        more = (
            (x for c in p.candidates for x in (c.value, c.probability)) if p.candidates else blank
        )
        return (
            p.series,
            iso(p.ts),
            p.value,
            p.raw,
            p.quality,
            p.method,
            p.reason,
            p.low,
            p.high,
            *more,
        )

    write_csv(path, header, map(row, points))


def write_estimates(path: Path, estimates: Iterable[Estimate]) -> None:
    header = ("fleet", "timestamp", "soc", "low", "high", "quality")
    write_csv(
        path, header, ((e.fleet, iso(e.ts), e.soc, e.low, e.high, e.quality) for e in estimates)
    )


def write_refusals(path: Path, refusals: Iterable[Refusal]) -> None:
    rows = (
        (r.reading.series, iso(to_datetime(r.reading.ts)), r.reading.value, r.cause)
        for r in refusals
    )
    write_csv(path, ("series", "timestamp", "value", "cause"), rows)


def write_alerts(path: Path, alerts: Iterable[Alert]) -> None:
    with replacing(path) as file:
        file.writelines(encode(alert) + b"\n" for alert in alerts)
