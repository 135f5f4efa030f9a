"""Say beforehand what some edits will do, from the points that stand now."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from stream.cleaning.editing import NO_TOTAL
from stream.console.cases import unit_of
from stream.console.explaining import counted, rough
from stream.database.direct import Database
from stream.database.series import points_of, traits_of
from stream.messages import Edit, Point

WILL = {
    "accept": "{points} will stand as published. The case closes, until they change.",
    "keep": "{received} will be published as received, and learnt from.",
    "reject": "{received} will be estimated instead.",
    "outage": "{absent} with no reading will count as supply off. Readings stand.",
    "set": "{points} will take the value {value}.",
    "blank": "{estimated} that are estimated will become missing.",
    "total": "{estimated} that are estimated will be scaled, and keep their shape.",
    "undo": "Earlier edits of {points} will no longer apply.",
    "reset": "The series will forget what it learnt before then, and be judged again from there.",
}


def _value_after(edit: Edit, point: Point) -> float | None:
    """Where the cleaner has yet to decide, this is a guess."""
    is_measured = point.method == "measured"
    if edit.action in ("keep", "outage") and point.raw is not None:
        return point.raw
    if edit.action == "reject" and point.low is not None and point.high is not None:
        return (point.low + point.high) / 2 if is_measured else point.value
    if edit.action == "blank" and not is_measured:
        return None
    return {"set": edit.value, "outage": 0.0}.get(edit.action, point.value)


def preview(database: Database, edits: Sequence[Edit]) -> dict[str, Any]:
    """The edits share an action. `warnings` name those that will come to nothing."""
    traits, action = traits_of(database, {edit.series for edit in edits}), edits[0].action
    points, warnings = list[Point](), []
    energies = defaultdict[str, list[float]](lambda: [0.0, 0.0])  # by unit: before, and after
    for edit in edits:
        own = traits[edit.series]
        points += (found := points_of(database, edit.series, *own.stretch(edit)))
        before, after = (
            own.energy(point.value for point in found),
            own.energy(_value_after(edit, point) for point in found),
        )
        if action in ("keep", "reject") and all(point.raw is None for point in found):
            warnings.append(edit.refusal("the series has no reading in that stretch"))
        if action == "total":
            measured = own.energy(p.value for p in found if p.method == "measured")
            has_estimates = any(point.method not in ("measured", None) for point in found)
            if not has_estimates or measured is None or (edit.value or 0.0) < measured:
                warnings.append(edit.refusal(NO_TOTAL))
            after = edit.value
        is_known = action not in ("undo", "reset") and not (
            own.kind == "register" and action in ("keep", "outage")
        )
        if before is not None and after is not None and is_known:
            sums = energies[unit_of(own)[0]]
            sums[:] = sums[0] + before, sums[1] + after
    received = sum(point.raw is not None for point in points)
    sentence = WILL[action].format(
        points=counted(len(points), "point"),
        received=counted(received, "reading"),
        absent=counted(len(points) - received, "point"),
        estimated=counted(sum(p.method not in ("measured", None) for p in points), "point"),
        value=f"{edits[0].value or 0:.15g}",
    )
    for unit, (before, after) in energies.items():
        change = "stays at" if before == after else f"goes from about {rough(before)} to"
        sentence += f" The energy {change} about {rough(after)} {unit}."
    return {"will": sentence, "warnings": warnings}
