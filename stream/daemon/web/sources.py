"""One series or fleet, as the status page draws it. A dormant one is woken for that."""

import math
from functools import cache
from typing import Any

from stream.cleaning.balance import recent_sentence
from stream.cleaning.cleaner import Cleaner
from stream.cleaning.history.edit_spans import EDITED
from stream.cleaning.publisher import finite
from stream.daemon.roles.recent_faults import SLOTS
from stream.daemon.state.entry import Entry
from stream.errors import StateError
from stream.state_of_charge.estimator import Estimator

OPENED_SLOTS = 2016  # a week of five minutes


def series_view(name: str, entry: Entry[Cleaner], slots: int = SLOTS) -> dict[str, Any]:
    """A point is its time, value, raw value and reason, and whether it is kept as measured."""
    points: list[tuple[object, ...]] = []
    try:
        state, taken_for = entry.machine.state, None
    except StateError as error:  # the page is wanted most when something is broken
        state, taken_for = None, str(error)
    if state:
        history, slots = state.history, min(slots, state.history.size)
        taken_for = recent_sentence(state.publish, history, entry.machine.describe(), slots)
        overlaid = cache(state.publish.overlaid)
        for slot in range(history.head - slots + 1, history.head + 1):
            value = history.value(slot)
            raw, reason = history.rejected.get(
                slot, (value, None) if history.is_measured(slot) else (None, "absent")
            )
            if points or not math.isnan(value) or raw is not None:
                kept = not state.publish.is_replaceable(slot)
                shown = raw if kept else value
                if edited := state.publish.edited(slot):
                    shown, kept, reason = edited
                elif not kept and (overlay := state.publish.overlay(slot)):
                    shown, reason = overlaid(overlay).get(slot, value), EDITED
                points.append((history.time(slot), finite(shown), finite(raw), reason, kept))
    alerts = [alert.kind for alert in entry.alerts]
    return {"name": name, "points": points, "alerts": alerts, "taken_for": taken_for}


def fleet_view(name: str, entry: Entry[Estimator]) -> dict[str, Any]:
    try:
        answers = entry.machine.recent()
    except StateError:
        answers = []
    return {"name": name, "answers": [(ts, *answer) for ts, answer in answers]}
