"""A new series' first readings. Together they show its step, and until then none is judged."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from stream.cleaning.checks.registry import unusable
from stream.cleaning.history.edit_spans import EditSpan
from stream.cleaning.limits import CODES, LARGEST
from stream.cleaning.publisher import UNKNOWN, lone_point
from stream.cleaning.signals.accounts import Account, Accounts
from stream.cleaning.signals.kinds import strategy_of
from stream.cleaning.timing.far_stamps import CONFIRMATIONS, LEAP
from stream.cleaning.timing.grid import LONGEST_SPACING, Grid, nearest_step, usual_spacing
from stream.messages import Point, Reading
from stream.models.dlm.evidence import CERTAIN, SUSPECT
from stream.settings import ALL_STEPS, SeriesSettings
from stream.source_quality import DOUBTED
from stream.timestamps import HOUR, MINUTE

FINE_SECONDS = 42  # a spacing below this is nearer to a step of seconds than to a minute
NEEDED, MOST = 5, 16  # the more are waited for while their spacings disagree


class Beginning(NamedTuple):
    first: int  # the readings before this one are too sparse to judge or mend, and pass through
    stop: int  # those from there up to this one show the grid
    grid: Grid
    is_irregular: bool  # they came at no usual spacing


def _agree(stamps: list[float]) -> bool:
    steps = Counter(nearest_step(later - stamp, ALL_STEPS) for stamp, later in pairwise(stamps))
    return max(steps.values()) > steps.total() / 2


def _spacing(stamps: list[float]) -> float:
    """Return the usual spacing or, if there is none, a short one: the rest may be silences."""
    spacings = sorted(later - stamp for stamp, later in pairwise(stamps))
    return usual_spacing(stamps) if _agree(stamps) else max(spacings[1], usual_spacing(stamps) / 8)


def find_beginning(readings: Sequence[Reading], step: int | None) -> Beginning | None:
    """Return where readings that are in order first show a step, unless it is declared."""
    first = 0
    for stop in range(2, len(readings) + 1):
        is_leap = readings[stop - 1].ts - readings[stop - 2].ts > LEAP
        if is_leap and not first and stop <= CONFIRMATIONS:
            first = stop - 1  # one or two, and then none for days: their clock may have been wrong
        stamps = [reading.ts for reading in readings[first:stop]]
        if len(stamps) < NEEDED or not (step or len(stamps) >= MOST or _agree(stamps)):
            continue
        if step or usual_spacing(stamps) <= LONGEST_SPACING:
            grid = Grid.through(stamps, step or nearest_step(_spacing(stamps), ALL_STEPS))
            return Beginning(first, stop, grid, not (step or _agree(stamps)))
        first += 1
    return None


def unjudged_times(readings: Sequence[Reading], step: int | None) -> list[float]:
    """Return when each is published: on the nearest minute, or second if they come that fast."""
    stamps = [reading.ts for reading in readings]
    is_fine = not step and len(stamps) > 1 and usual_spacing(stamps) < FINE_SECONDS
    if is_fine or (step and not MINUTE <= step <= HOUR):
        near = [round(ts) if abs(ts - round(ts)) < 0.1 else ts for ts in stamps]
    else:
        guess = Grid.through(stamps, step or MINUTE)
        near = [guess.time(guess.slot(ts)) for ts in stamps]
    taken, times = set(stamps), []
    for ts, time in zip(stamps, near, strict=True):
        times.append(ts if time in taken else time)
        taken.add(time)
    return times


def unjudged_point(
    reading: Reading, time: float, settings: SeriesSettings, edit: EditSpan | None = None
) -> Point:
    reason = _fault(reading, settings)
    evidence = SUSPECT if reason == "source" and reading.quality in DOUBTED else CERTAIN
    return lone_point(reading, time, UNKNOWN, reason, settings, evidence, edit)


def sparse_advances(readings: Sequence[Reading], settings: SeriesSettings) -> dict[float, float]:
    """Return the energy up to each reading of a register that is read every week or month."""
    usable = [r for r in readings if r.quality != "bad" and abs(r.value or math.inf) <= LARGEST]
    if not (usable and strategy_of(settings).is_differenced):
        return {}
    accounts, found = Accounts(settings.rollover), dict[float, float]()
    stamps = {int(reading.ts // HOUR): reading for reading in usable}
    for hour, reading in stamps.items():
        if not accounts.all:
            accounts.all = [Account(hour, reading.value or 0.0, hour, advances=0)]
            continue
        for step in accounts.take(hour, reading.value or 0.0, math.inf):
            found = {ts: moved for ts, moved in found.items() if ts // HOUR < step.start}
            if step.total is not None and len(step.slots) * HOUR > LONGEST_SPACING:
                found[stamps[step.stop - 1].ts] = step.total
    return found


def _fault(reading: Reading, settings: SeriesSettings) -> str | None:
    if strategy_of(settings).is_differenced:  # a register's advance is not known until its step is
        return "absent"
    # With nothing to compare it to, a logger's code is likelier to be one than to be load.
    if reading.value in CODES:
        return "sentinel"
    flagged = "source" if reading.quality in ("bad", *DOUBTED) else None
    return unusable(reading.value, settings) or flagged


def first_guess(readings: Sequence[Reading], settings: SeriesSettings) -> tuple[float, float]:
    """Return the series' magnitude and noise, by medians, so that one fault does not set them."""
    values = [r.value for r in readings if r.value is not None and abs(r.value) <= LARGEST]
    if strategy_of(settings).is_differenced:
        values = [later - value for value, later in pairwise(values)]
    magnitude = median_low([abs(value) for value in values] or [0.0])
    noise = median_low([abs(later - value) for value, later in pairwise(values)] or [0.0])
    return magnitude, max(noise, magnitude / 100)
