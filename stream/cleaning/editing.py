"""Put an edit into a series' log, and tell what became of it."""

import math
from datetime import datetime

from msgspec.structs import replace

from stream.cleaning.history.edit_spans import EditSpan
from stream.cleaning.log.reading_rows import VALUE
from stream.cleaning.repair.fills import LONGEST_SILENCE
from stream.cleaning.replay import Replayer
from stream.messages import Audit, Edit
from stream.output import Output, Place, Unapplied
from stream.timestamps import MINUTE, iso, to_datetime

NO_TOTAL = (
    "a total needs estimates of power or energy in its stretch, "
    "and may not be less than what was measured there"
)


def take(replayer: Replayer, edit: Edit, out: Output, origin: Place, sent: datetime | None) -> bool:
    """Say whether any of it has gone into the log, and so calls for a replay."""
    (start, end), reach, cause = edit.stretch, replayer.reach, None
    is_too_old = start < reach and edit.action not in ("reset", "accept")
    is_taken = edit.action == "reset" or (start if edit.action == "total" else end) > reach
    if edit.action == "undo" and not replayer.edits.covers(edit, replayer.timeline.step):
        cause = "no edit applies to that stretch"
    if is_too_old:
        cause = (
            f"the series remembers nothing before {iso(to_datetime(reach))}. "
            f"{'The rest is applied, and ' * is_taken}"
            "`gridsieve backfill` with those readings will apply it there"
        )
    if cause:
        out.unapplied.append(Unapplied(edit, cause, origin))
    if sent:
        audit = replace(Audit.of(edit, sent), cause=cause)
        audit.energy_before = audit.energy_after = _energy(replayer, edit)
        audit.remembered_from = to_datetime(reach) if is_too_old else None
        if cause and not (is_too_old and is_taken):
            out.audits.append(audit.refused(cause))
        elif is_taken:
            replayer.edits.await_outcome(audit)
        else:
            out.audits.append(audit)
    if is_taken:
        is_watched = not cause and start >= reach and edit.action not in ("undo", "reset")
        replayer.edits.add(edit, origin if is_watched else None)
    if (state := replayer.timeline.state) and edit.action not in ("reset", "accept"):
        head = state.history.time(state.history.head)
        if end > head and start <= head + LONGEST_SILENCE:  # forecasts may stand in its stretch
            stop = min(end + MINUTE, head + LONGEST_SILENCE)
            replayer.publications.outrank_forecasts(head + state.grid.step, stop)
    return is_taken


def check(replayer: Replayer, time: float, out: Output) -> None:
    """Report the edits that have come to nothing, among those that end by a time."""
    if replayer.edits.next_check <= time:
        for unchecked in replayer.edits.passed(time):
            if cause := _why_in_vain(replayer, unchecked.edit):
                out.unapplied.append(Unapplied(unchecked.edit, cause, unchecked.origin))


def conclude(replayer: Replayer, out: Output) -> None:
    """Tell the outcome of the edits that a replay has just taken up."""
    count = len(out.unapplied)
    check(replayer, replayer.log.last, out)
    causes = {each.edit: each.cause for each in out.unapplied[count:]}
    for audit in replayer.edits.take_audits():
        cause, audit.energy_after = causes.get(audit.edit), _energy(replayer, audit.edit)
        out.audits.append(audit.refused(cause) if cause else audit)


def _why_in_vain(replayer: Replayer, edit: Edit) -> str | None:
    log, step, state = replayer.log, replayer.timeline.step, replayer.timeline.state
    start, end = EditSpan.of(edit).stretch(step)
    if log.start == -math.inf and end <= log.first < math.inf:
        return f"the series begins at {iso(to_datetime(log.first))}"
    values = log.table(start - (step or 0) / 2, end)[:, VALUE]
    has_subject = edit.action not in ("keep", "reject") or (values == values).any()
    if not (has_subject and replayer.publications.has_points(start, end)):
        return "the series has no reading in that stretch"
    if edit.action != "total" or (state and not state.history.holds(state.grid.slot(start))):
        return None
    is_met = state and state.publish.overlaid(EditSpan(start, end, edit.action, edit.value))
    return None if is_met else NO_TOTAL


def _energy(replayer: Replayer, edit: Edit) -> float | None:
    """Return that of the points in its stretch, if the series has any and remembers them all."""
    state = replayer.timeline.state
    if state is None or not state.signal.summed_as.has_energy:
        return None
    slots = state.history.slots_in(*EditSpan.of(edit).stretch(state.grid.step))
    if not (slots and state.history.holds(slots.start)):
        return None
    stop = min(slots.stop, state.history.head + 1)
    return replayer.publications.energy_of(state.days.tally_of(slots.start, stop))
