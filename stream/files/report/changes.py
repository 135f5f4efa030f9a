"""The stretches of a series that the cleaner or an edit changed, and the edits that undo them."""

import io
import shlex
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from stream.cleaning.history.edit_spans import EDITED, OUTAGE
from stream.cleaning.limits import LARGEST
from stream.cleaning.signals.kinds import Description
from stream.files.output import write_rows
from stream.files.signals.units import unit_named
from stream.models.arrays import Floats
from stream.timestamps import HOUR, iso, to_datetime

Label = tuple[str, str | None, str | None]  # quality, method, reason
Span = tuple[float, float] | None  # the least and the most, if there is any number
OPERATORS_REASONS = (EDITED, OUTAGE)


class Columns(NamedTuple):
    """A series' winning points, with NaN for null."""

    times: Floats
    labels: Floats  # places in a list of `Label`
    value: Floats
    raw: Floats
    low: Floats
    high: Floats
    evidence: Floats


class Change(Struct, array_like=True):
    """Neighbouring points that were changed for one reason."""

    start: str
    end: str  # which is not included
    points: int
    reason: str
    added: float  # energy or, for a level, the farthest that a value was moved
    removed: float
    received: Span
    expected: Span
    interval: Span
    evidence: float | None  # the strongest
    action: str | None  # of the edit that overrules it


def _span(*columns: Floats) -> Span:
    known = [x for column in columns for x in column.tolist() if x == x]
    return (min(known), max(known)) if known else None


def _shifts(columns: Columns, series: Description, seconds: Floats) -> Floats:
    """Return what cleaning added at each point: energy, unless the series is a level.

    As in `Balance`, a number that no meter could read has no energy.
    """
    value, raw = columns.value, np.where(abs(columns.raw) <= LARGEST, columns.raw, np.nan)
    if series.counted is not None:  # `raw` is a total and `value` an advance, which was moved here
        return np.nan_to_num(value)
    if series.kind == "register":  # whatever was read in its place, only the advance is estimated
        return np.nan_to_num(np.diff(value, prepend=np.nan))
    if series.kind == "level":
        return np.nan_to_num(value - raw)
    shifts: Floats = np.nan_to_num(value) - np.nan_to_num(raw)
    return shifts * seconds / HOUR if series.kind == "power" else shifts


def _action(reason: str, received: Span, published: Span) -> str | None:
    if reason in OPERATORS_REASONS:
        return "undo"
    return "keep" if received else "blank" if published else None


def find_changes(
    columns: Columns, labels: Sequence[Label], series: Description, step: float
) -> Iterator[Change]:
    """Yield the changes in order of time. A `suspect` point keeps its value, and so is none."""
    reasons = [
        reason if method != "measured" or reason in OPERATORS_REASONS else None
        for _, method, reason in labels
    ]
    codes = np.array([reasons.index(reason) for reason in reasons])[columns.labels.astype(int)]
    seconds = np.minimum(np.diff(columns.times, append=np.inf), series.step or step)
    shifts = _shifts(columns, series, seconds)
    total = np.max if series.kind == "level" else np.sum
    for first, stop in pairwise([0, *(np.flatnonzero(np.diff(codes)) + 1).tolist(), len(codes)]):
        if (reason := reasons[codes[first]]) is None:
            continue
        own, moved = Columns(*(column[first:stop] for column in columns)), shifts[first:stop]
        added, removed = (float(f"{total((sign * moved).clip(0)):.12g}") for sign in (1, -1))
        evidence = _span(own.evidence)
        yield Change(
            start=iso(to_datetime(float(own.times[0]))),
            end=iso(to_datetime(float(own.times[-1] + seconds[stop - 1]))),
            points=stop - first,
            reason=reason,
            added=added,
            removed=removed,
            received=(received := _span(own.raw)),
            expected=_span(own.value),
            interval=_span(own.low, own.high),
            evidence=evidence and evidence[1],
            action=_action(reason, received, _span(own.value)),
        )


def energy_unit(series: Description) -> tuple[str, float]:
    """Return the unit of a series' changes, and the factor by which they rank among others'.

    That makes kWh of a known unit. A level has no energy, so its changes come last.

    >>> [energy_unit(Description("power", unit, 60, "estimate", None)) for unit in ("MW", None)]
    [('MWh', 1000.0), ('unit-hours', 1.0)]
    """
    name = series.unit or ""
    if series.kind == "level":
        return name, 0.0
    factor = unit.convert(1.0, unit._replace(prefix="k")) if (unit := unit_named(name)) else 1.0
    return (f"{name}h" if name else "unit-hours") if series.kind == "power" else name, factor


def spellings(name: str) -> dict[str, str]:
    """Return a series' name as a shell takes it, and as a cell of CSV.

    >>> spellings("bay 1, east")
    {'word': "'bay 1, east'", 'cell': '"bay 1, east"'}
    """
    write_rows(row := io.StringIO(), [(name,)])
    return {"word": shlex.quote(name), "cell": row.getvalue()[:-1]}
