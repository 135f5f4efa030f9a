"""A value that repeats for longer than this series does by chance, or as a recurring pattern."""

import numpy as np

from stream.cleaning.checks.weighing import maximum, recurrence
from stream.cleaning.checks.weighing.contract import Check, Fault, Finding, Observation
from stream.cleaning.checks.weighing.runs import ONSET, run_evidence
from stream.cleaning.history.history import KEPT_DAYS
from stream.cleaning.limits import CODES
from stream.cleaning.signals.kinds import may_be_total
from stream.models.arrays import Records, Singles
from stream.models.dlm.daily_shape import earlier
from stream.models.dlm.evidence import DECISIVE, QUESTIONED, SUSPECT
from stream.models.dlm.habits import IDLE, surprise
from stream.models.jit import kernel
from stream.timestamps import DAY, HOUR

# A briefer freeze is as near the truth as a fill would be, so it is only doubted.
HARMLESS_READINGS, HARMLESS_SECONDS = 6, 2 * HOUR
SELDOM_READINGS = 6  # a series seldom repeats itself if a run this long is decisive
LEAST_REST = 0.6  # of the limit: a shorter run at the same value was only chance
REST_LENGTHS = 3  # a run at a value that it has rested at before may be this much longer
LONGEST_CEILING_SECONDS = 12 * HOUR  # the sun clips no inverter for longer
CALM_SHARE = 0.08  # of a home's readings at its base load, that repeat the one before
ABRUPT_MAGNITUDES = 0.25  # a jump this large out of a freeze is itself in doubt


@kernel
def is_repeat(m: np.void, value: float) -> bool:
    return bool(value == m["last"] and abs(value) > IDLE * m["magnitude"])


@kernel
def _evidence(m: np.void, value: float) -> float:
    runs = m["repeats"]
    evidence = run_evidence(runs, float(runs["limit"]), surprise(m, value), m["memory"])
    # With few readings an hour, chance and a freeze of two hours can look the same.
    hours_long = (m["memory"] * runs["length"] + 1) * DAY >= HARMLESS_SECONDS * m["per_day"]
    return max(evidence, SUSPECT) if hours_long and runs["limit"] <= SELDOM_READINGS else evidence


@kernel
def is_suspect(model: Records, value: float) -> bool:
    m = model[0]
    # Two equal readings happen by chance on any rounded meter; a third is the first real hint.
    return (
        is_repeat(m, value)
        and m["repeats"]["length"] > 0
        and not may_be_total(m)
        and _evidence(m, value) >= SUSPECT
    )


def _is_harmless(seen: Observation, readings: int) -> bool:
    return readings < min(HARMLESS_READINGS, seen.history.grid.slots(HARMLESS_SECONDS))


@kernel
def _longest_rest(values: Singles, slot: int, value: float) -> int:
    """Return the longest run at `value` up to `slot`."""
    longest, length = 0, 0
    for lag in range(len(values) // 2 + len(values) // 4):
        length = length + 1 if earlier(values, slot % len(values), lag) == np.float32(value) else 0
        longest = max(longest, length)
    return longest


def _is_limit(seen: Observation, slot: int) -> tuple[bool, bool]:
    """Say whether a value is the series' ceiling, and whether it is a home's base load.

    That is the least of the readings before `slot`, or a level at which they often repeat.
    """
    history, value = seen.history, np.float32(seen.value)
    start = slot - history.size // 2 - history.size // 4
    before = history.span(start, slot)[history.measured(start, slot)]
    is_ceiling = bool(abs(value) >= (np.sign(value) * before).max(initial=0.0))
    if not (len(before) and (recurrence.is_rough(seen.m) or maximum.is_on_standby(seen))):
        return is_ceiling, False
    is_near = np.abs(before - value) < 2.5 * seen.m["resolution"]
    repeats = np.count_nonzero(is_near[1:] & (before[1:] == before[:-1]))
    is_calm = repeats > 2 + CALM_SHARE * np.count_nonzero(is_near)
    return is_ceiling, bool(value <= before.min() or is_calm)


def _sleeps(seen: Observation) -> bool:
    m = seen.m
    return maximum.has_one_sign(m) and bool(m["idles"]["longest"] > m["per_day"] / 4)


def is_abrupt(seen: Observation, frozen: float) -> bool:
    """Say whether a reading is so far from a frozen one that the next should confirm it.

    After hours of a freeze the forecast is too unsure to tell a spike from the series' return.
    """
    m = seen.m
    return bool(abs(seen.value - frozen) > max(ABRUPT_MAGNITUDES * m["magnitude"], m["smallest"]))


def returns_to(frozen: float, doubted: float, value: float) -> bool:
    """Say whether the freeze goes on, after a reading that seemed to end it."""
    return abs(value - frozen) < abs(doubted - frozen) / 4


class Stuck(Check):
    name = reason = "stuck"
    seen_as = "It froze at {raw:g}"
    is_announced_early, runs = False, "repeats"

    def starts(self, seen: Observation) -> Finding | None:
        if not (seen.follows_on and is_suspect(seen.model, seen.value)):
            return None
        m, history, value = seen.m, seen.history, seen.value
        repeats = int(m["repeats"]["length"])
        first = seen.slot - repeats - 1  # the last true reading, unless the series jumped to it
        longest = _longest_rest(history.values, first - 1, value)
        doubted = [
            n for _, n, raw in recurrence.episodes(seen, self.reason, KEPT_DAYS) if raw == value
        ]
        if longest > LEAST_REST * m["repeats"]["limit"] + 1 and repeats < REST_LENGTHS * longest:
            return None
        evidence = _evidence(m, value)
        if _is_harmless(seen, repeats + 1):
            evidence = min(evidence, QUESTIONED)
        before = history.value(first - 1)
        past = Observation(
            first, value, before, 0.0, seen.model, m, history, seen.settings, seen.kind
        )
        jumped = abs(value - before) > max(
            maximum.BEYOND_MAXIMUM * maximum.of_jumps(past), ABRUPT_MAGNITUDES * m["magnitude"]
        )
        # Its first reading is no true one either, if the series was at rest before it.
        has_woken = abs(before) <= IDLE * m["magnitude"] < ABRUPT_MAGNITUDES * abs(value)
        name = "sentinel" if value in CODES else self.name
        finding = Finding(name, evidence, repeats + (jumped or bool(has_woken)))
        is_ceiling, is_base_load = _is_limit(seen, first)
        if is_base_load and name == self.name:
            return finding.at_most(QUESTIONED)
        is_overnight = repeats * history.grid.step > LONGEST_CEILING_SECONDS
        if jumped or (is_overnight and (not is_ceiling or _sleeps(seen))):
            return finding
        if is_ceiling and (doubted or longest > 1):  # it has been held there before
            return None
        if (
            sum(length * REST_LENGTHS > repeats for length in doubted) >= recurrence.OFTEN
        ):  # a set point
            return None
        return finding.at_most(QUESTIONED) if is_ceiling else finding

    def goes_on(self, seen: Observation, fault: Fault) -> float | None:
        if seen.value != fault.last:
            return None
        if _is_harmless(seen, seen.slot + 1 - fault.first):
            return 0.0
        moved = surprise(seen.m, seen.value) if seen.error == seen.error else 0.0
        return (ONSET + DECISIVE) / float(seen.m["repeats"]["limit"]) * (1 + moved)
