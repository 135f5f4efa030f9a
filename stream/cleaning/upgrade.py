"""Open series states 1 to 3, which had no log. One is made from the readings in their history."""

import math
from collections.abc import Iterator

import numpy as np
from msgspec import Struct, field

from stream.cleaning.checks.weighing.contract import Fault, Outlier
from stream.cleaning.episodes import Episodes
from stream.cleaning.history.edit_spans import EditSpan, EditSpans
from stream.cleaning.history.history import MEASURED
from stream.cleaning.publications import PLAIN, UNKNOWN, Publications
from stream.cleaning.publisher import finite
from stream.cleaning.repair.forecasts import Outlook
from stream.cleaning.replay import Replayer
from stream.cleaning.series_state import SeriesState
from stream.cleaning.signals.reporting import Heard
from stream.cleaning.signals.silence import Meaning, Mode
from stream.cleaning.timeline import Position, Timeline
from stream.cleaning.timing.calendar import midnight
from stream.cleaning.timing.far_stamps import FarStamps
from stream.cleaning.timing.grid import Grid, StepWatch
from stream.cleaning.timing.left_ahead import LeftAhead
from stream.cleaning.unsettled import OpenGap, Schedule, Suspects
from stream.messages import Alert, Reading
from stream.models.dlm.state import MODEL
from stream.settings import SeriesSettings
from stream.snapshots import Snapshot, pack, unpack
from stream.source_quality import SourceQuality
from stream.timestamps import DAY

# The cleaner's own verdict on a slot that an edit came for: value, accepted, raw, reason, evidence.
_Verdict = tuple[float, bool, float | None, str | None, float]


class _FirstReadings(Struct):
    floor: int = 0
    published: list[tuple[Reading, float]] = field(default_factory=list)  # with its point's time


class Pending(Struct):
    start: int | None = None
    abandoned: bool = False
    fault: Fault | None = None
    doubts: list[Outlier] = field(default_factory=list)
    episodes: dict[str, Alert] = field(default_factory=dict)
    jump: tuple[int, float] | None = None
    due: int = 0
    began: int = 0
    is_new: bool = False
    audit: int = 0
    outlook: Outlook | None = None
    before: float | None = None
    heard: int | None = None  # since format 3
    held: float = 0.0
    habit: Mode = "always"
    silences: int = 0
    is_irregular: bool = False
    is_quiet: bool = False
    noticed: Meaning | None = None
    was_total: bool = False


def with_owners(snapshot: Snapshot) -> Snapshot:
    """Return a state whose section `track` is shared out as format 4 has it."""
    old = unpack(snapshot["track"], Pending)
    gap = OpenGap(old.start, old.before, old.abandoned, old.is_quiet, old.outlook)
    suspects = Suspects(old.fault, old.doubts, old.jump)
    schedule = Schedule(old.began, old.is_new, old.due, old.audit)
    episodes = Episodes(old.episodes, ["register"] * old.was_total)
    slot, value = old.heard, old.held
    if slot is None:
        slot = unpack(snapshot["heads"], list[int])[0]
        value = float(np.frombuffer(snapshot["model"], float, 1, MODEL.fields["last"][1])[0])  # type: ignore[index]
    heard = Heard(slot, value, old.habit, old.silences, old.noticed, old.is_irregular)
    return snapshot | {
        "unsettled": pack((gap, suspects, schedule, episodes)),
        "silence": pack(heard),
    }


class Clock(Struct):
    cumulative: bool
    grid: Grid | None = None
    last: Reading | None = None
    drift: float = 0.0
    first: _FirstReadings = field(default_factory=_FirstReadings)
    leaps: FarStamps = field(default_factory=FarStamps)
    steps: StepWatch = field(default_factory=StepWatch)
    rulings: EditSpans = field(default_factory=EditSpans)
    ahead: LeftAhead = field(default_factory=LeftAhead)


def upgrade(
    replayer: Replayer, series: str, settings: SeriesSettings, snapshot: Snapshot
) -> tuple[FarStamps, LeftAhead]:
    """Fill a new replayer. Return the readings that have no place in time yet."""
    clock = unpack(snapshot["clock"], Clock)
    resets = [EditSpan(time, time, "reset") for time in clock.rulings.resets]
    replayer.edits.inherit([*clock.rulings.spans, *resets])
    if clock.cumulative != settings.cumulative:  # its history is of another quantity
        return FarStamps(), LeftAhead()
    if clock.grid is None or clock.last is None:
        first = sorted(clock.first.published, key=lambda each: each[0].ts)
        for reading, _ in first:
            replayer.log.append(reading)
        rows = sorted([time, r.ts - time, UNKNOWN, 1.0] for r, time in first)
        replayer.publications.inherit(rows, [], [])
        return clock.leaps, clock.ahead
    position = Position(
        clock.grid, clock.last.ts, clock.drift, clock.steps, clock.grid.step, -math.inf
    )
    timeline = Timeline(series, settings, replayer.publications, replayer.edits)
    timeline.restore(with_owners(snapshot) | {"position": pack(position)})
    state = timeline.state
    assert state
    for reading in _readings(state, snapshot):
        replayer.log.append(reading)
    timeline.position.last = replayer.log.last
    _inherit_publications(replayer.publications, state, snapshot)
    if state.has_forgotten:
        replayer.log.forget_before(start := state.grid.time(state.oldest) - state.grid.step / 2)
        replayer.publications.forget_before(start)
    replayer.start_from(timeline)
    return clock.leaps, clock.ahead


def _readings(state: SeriesState, snapshot: Snapshot) -> Iterator[Reading]:
    """Yield those that the history holds, each at the time of its point."""
    history, slots = state.history, range(state.oldest, state.history.head + 1)
    originals = unpack(snapshot.get("originals", pack({})), dict[int, _Verdict])
    for slot, warmth in zip(slots, history.weather.at(np.array(slots, int)).tolist(), strict=True):
        raw = state.kind.received(slot, history.reading(slot))
        raw = finite(raw) if state.kind.is_differenced else raw
        if raw is not None or slot == history.head:
            own = state.publish.reason(slot), history.rejected.evidence(slot)
            reason, evidence = originals[slot][3:] if slot in originals else own
            flag: SourceQuality = "bad" if math.isinf(evidence) else "uncertain"
            quality = flag if reason == "source" else None
            yield Reading(state.series, history.time(slot), raw, finite(warmth), quality)


def _inherit_publications(
    publications: Publications, state: SeriesState, snapshot: Snapshot
) -> None:
    history, points = state.history, []
    for slot in range(state.oldest, history.head + 1):
        if revision := history.marks[slot] & ~MEASURED:
            is_plain = history.is_measured(slot) and slot not in history.rejected
            is_plain = is_plain and not (state.kind.is_differenced or history.edit_at(slot))
            points.append([history.time(slot), 0.0, PLAIN if is_plain else UNKNOWN, revision])
    days = [
        [midnight(day, history.timezone), DAY, UNKNOWN, revision]
        for day, revision in sorted(state.days.summaries.items())
    ]
    publications.inherit(points, days, state.alerts)
    publications.keep_quiet_before(history.time(history.head))
    _, _, floor, until = unpack(snapshot["heads"], tuple[int, int, int, int])
    for _ in range(floor * (until > history.head)):
        publications.outrank_forecasts(history.time(until), history.time(until))
