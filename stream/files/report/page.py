"""The page that `clean --report` writes. Each series is packed, and opened only when shown."""

import base64
import zlib
from collections import Counter
from itertools import groupby
from operator import attrgetter
from typing import Any, TextIO

import numpy as np
from msgspec.structs import astuple

from stream.cleaning.signals.kinds import Description, declared_kind
from stream.files.pages import assemble
from stream.files.report.changes import Columns, Label, energy_unit, find_changes, spellings
from stream.files.tables.table import Table
from stream.messages import Daily, Point, encode
from stream.models.arrays import Floats
from stream.models.cleansing.kernel_smoothing import choose_bandwidth
from stream.settings import Settings

VERSION = 3
WIDTHS = (1, 2, 4, 8, 16)  # steps, for cross-validation to choose from
LARGEST = 3e38  # in single precision


def _packed(steps: Floats, columns: Columns) -> str:
    """Return the columns byte plane by byte plane, which deflates best.

    Values keep all their digits. A raw value is kept as its bits' difference from its value.
    """
    value, raw = (column.astype("<f8").view("<u8") for column in (columns.value, columns.raw))
    rough = (
        c.clip(-LARGEST, LARGEST).astype("<f4") for c in (columns.labels, columns.low, columns.high)
    )
    parts = (steps.astype("<f8"), value, raw ^ value, *rough)
    planes = b"".join(part.view(np.uint8).reshape(len(steps), -1).T.tobytes() for part in parts)
    return base64.b64encode(zlib.compress(planes, 3)).decode()


class Report:
    """Written a series at a time, so that only one is in memory."""

    def __init__(self, file: TextIO, table: Table, settings: Settings) -> None:
        self._file, self._settings = file, settings
        top, self._bottom = assemble("report").split("<!-- data -->")
        file.write(top)
        understood = table.understood().removeprefix(f"{table.path}: ")
        self._write(
            "about", {"version": VERSION, "file": table.path.name, "understood": understood}
        )
        self._name: str | None = None

    def _write(self, kind: str, body: object) -> None:
        text = encode(body).decode().replace("<", "\\u003c")  # so that no name can end the element
        self._file.write(f'<script type="application/json" class="{kind}">{text}</script>\n')

    def add(
        self,
        name: str,
        points: list[Point],
        days: list[Daily],
        taken_for: str | None = None,
        description: Description | None = None,
    ) -> None:
        """Add the next points and days of a series and, with its last, what it was taken for."""
        if name != self._name:
            self._end_series()
            self._name = name
            self._tables: list[Floats] = []
            self._days: list[Daily] = []
            self._gaps: list[dict[str, Any]] = []
            self._labels: dict[Label, int] = {}
        self._taken_for, self._description = taken_for, description
        label, numbers = (
            attrgetter("quality", "method", "reason"),
            attrgetter("value", "raw", "low", "high", "evidence"),
        )
        rows = [
            (p.ts.timestamp(), self._labels.setdefault(label(p), len(self._labels)), *numbers(p))
            for p in points
        ]
        self._tables.append(np.array(rows, float).reshape(-1, len(Columns._fields)))
        self._days += days
        for is_long, run in groupby(points, lambda p: p.method == "bert_pin"):
            if is_long:
                self._add_gap(list(run))

    def _add_gap(self, run: list[Point]) -> None:
        ranks = range(min(len(p.candidates or ()) for p in run))
        listed = [p.candidates or [] for p in run]
        self._gaps.append(
            {
                "start": run[0].ts.timestamp(),
                "end": run[-1].ts.timestamp(),
                "reason": run[0].reason,
                "chances": [listed[0][rank].probability for rank in ranks],
                "curves": [[each[rank].value for each in listed] for rank in ranks],
            }
        )

    def _end_series(self) -> None:
        if self._name is None or not len(table := np.concatenate(self._tables)):
            return
        times, labels, value, *_ = columns = Columns(*table.T)
        steps = np.diff(times, prepend=times[0])
        step = float(np.median(steps[1:])) if len(steps) > 1 else 60.0
        counts: dict[str, Counter[str]] = {"qualities": Counter(), "reasons": Counter()}
        for (quality, _, reason), count in zip(
            self._labels, np.bincount(labels.astype(int)).tolist(), strict=True
        ):
            counts["qualities"][quality] += count
            counts["reasons"].update({reason: count} if reason else {})
        own = self._settings.for_series(self._name)
        width = own.bandwidth or step * choose_bandwidth(value[:20_000].copy(), map(float, WIDTHS))
        days = [
            (d.date, d.ts.timestamp(), d.end.timestamp(), astuple(d.counts), d.verdict)
            for d in self._days
        ]
        kind = self._description or Description(declared_kind(own), own.unit, None, "", None)
        unit, factor = energy_unit(kind)
        self._write(
            "summary",
            {
                "name": self._name,
                **spellings(self._name),
                "points": len(times),
                **counts,
                "unit": unit,
                "factor": factor,
                "is_total": kind.kind == "register",
                "changes": list(find_changes(columns, list(self._labels), kind, step)),
            },
        )
        self._write(
            "series",
            {
                "start": float(times[0]),
                "step": step,
                "taken_for": self._taken_for,
                "bandwidth": width,
                "register": own.cumulative,
                "labels": list(self._labels),
                "days": days,
                "gaps": self._gaps,
                "columns": _packed(steps, columns),
            },
        )

    def finish(self) -> None:
        self._end_series()
        self._file.write(self._bottom)
