"""All the checks, the most particular first, and the questions that are put to all of them."""

from collections.abc import Sequence

from stream.cleaning.checks import (
    catch_up,
    dropout,
    interpolated,
    lost_phase,
    out_of_range,
    scale,
    sentinel,
    sign,
    source,
    spike,
    stuck,
    wrap,
    wrong_level,
)
from stream.cleaning.checks.weighing.contract import Check, Finding, Observation, Outlier
from stream.cleaning.limits import CODES
from stream.models.arrays import Records
from stream.models.jit import kernel
from stream.settings import SeriesSettings

CHECKS: tuple[Check, ...] = (
    source.SourceFlag(),
    sentinel.Sentinel(),
    catch_up.CatchUp(),
    wrap.Wrap(),
    scale.Scale(),
    lost_phase.LostPhase(),
    out_of_range.OutOfRange(),
    stuck.Stuck(),
    interpolated.Interpolated(),
    dropout.Dropout(),
    sign.Sign(),
    spike.Spike(),
    wrong_level.WrongLevel(),
)
BY_NAME = {check.name: check for check in CHECKS}
_CERTAIN = [check for check in CHECKS if type(check).is_certain is not Check.is_certain]


@kernel
def is_plain(model: Records, value: float) -> bool:
    """Say whether no check can have anything to say of a reading that follows a good one.

    Most faults start with a surprising reading, which is `spike.is_suspect`. The others are listed.
    """
    return not (
        model[0]["is_total"]  # its accounts judge every reading
        or not model[0]["floor"] <= value <= model[0]["ceiling"]
        or spike.is_suspect(model, value)
        or stuck.is_suspect(model, value)
        or interpolated.is_suspect(model, value)
        or dropout.is_suspect(model, value)
    )


def unusable(value: float | None, settings: SeriesSettings) -> str | None:
    """Return the reason if a value is wrong whatever the series was doing."""
    if value is None:
        return "absent"
    for check in _CERTAIN:
        if check.is_certain(value, settings):
            return check.reason
    return None


def reason_of(finding: Finding) -> str:
    return BY_NAME[finding.check].reason if finding.check in BY_NAME else finding.check


def first_finding(seen: Observation) -> Finding | None:
    """Return what the first check finds whose fault the reading looks like."""
    if seen.follows_on and is_plain(seen.model, seen.value) and seen.value not in CODES:
        return None
    for check in CHECKS:
        if finding := check.starts(seen):
            return finding
    return None


def explain_step(outliers: Sequence[Outlier], seen: Observation) -> Finding | None:
    for check in CHECKS:
        if finding := check.explains_step(outliers, seen):
            return finding
    return None
