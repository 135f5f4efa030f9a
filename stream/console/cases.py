"""The stretches of one event, across related series, are one case."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from operator import attrgetter
from typing import Literal

from msgspec import Struct

from stream.cleaning.signals.kinds import Description
from stream.console.stretches import Stretch
from stream.database.series import Traits
from stream.files.report.changes import energy_unit
from stream.relations.assets import Assets
from stream.relations.channels import meter_of
from stream.timestamps import HOUR, to_datetime

State = Literal["open", "waiting", "decided", "minor"]
SHARED_TIME = 0.5  # of all the time that two stretches cover, if they are of one event
NEEDS_A_PERSON = 0.05  # of a series' usual day, in doubt
LONG_FAULT = 4 * HOUR  # needs a person too, where there is no energy to go by


class Case(Struct, gc=False):
    id: str
    series: list[str]  # those with the most in doubt first
    reason: str
    start: datetime
    end: datetime
    doubt: float
    unit: str
    points: int
    state: State
    stretches: list[Stretch]
    rank: float  # the doubt in kWh, if the unit is known


def unit_of(traits: Traits) -> tuple[str, float]:
    """Return the unit of a series' energy, and how many kWh that is."""
    kind: Literal["power", "energy", "level"] = (
        "power" if traits.kind == "power" else "level" if traits.kind == "level" else "energy"
    )
    name, factor = energy_unit(Description(kind, traits.unit, None, "estimate", None))
    return name or "units", factor


def _families(name: str, assets: Assets) -> set[str]:
    """Two series are related if they share one of these."""
    rows = assets.rows.get(name, ())
    return {
        name,
        *filter(None, [meter_of(name), *(r.parent for r in rows), *(r.register for r in rows)]),
    }


def _is_same_event(one: Stretch, other: Stretch) -> bool:
    shared = min(one.end, other.end) - max(one.start, other.start)
    whole = max(one.end, other.end) - min(one.start, other.start)
    is_alert = not (one.points and other.points)
    return shared > 0 and (is_alert or shared >= SHARED_TIME * whole)


def cases_of(
    stretches: Iterable[Stretch], traits: Mapping[str, Traits], assets: Assets
) -> Iterator[Case]:
    events: list[list[Stretch]] = []
    going_on = defaultdict[str, list[list[Stretch]]](list)  # by family
    for stretch in sorted(stretches, key=attrgetter("start", "points", "series")):
        families = sorted(_families(stretch.series, assets))
        for family in families:
            going_on[family] = [each for each in going_on[family] if each[0].end > stretch.start]
        near = (event for family in families for event in going_on[family])
        if (event := next((e for e in near if _is_same_event(e[0], stretch)), None)) is None:
            events.append(event := [])
        event.append(stretch)
        for family in families:
            if not any(each is event for each in going_on[family]):
                going_on[family].append(event)
    return (_case(event, traits, assets) for event in events)


def _needs_a_person(stretch: Stretch, traits: Traits) -> bool:
    if not stretch.points:
        return stretch.reason == "imbalance"
    if traits.usual_day:
        return stretch.doubt >= NEEDS_A_PERSON * traits.usual_day
    return stretch.end - stretch.start >= LONG_FAULT


def _case(event: list[Stretch], traits: Mapping[str, Traits], assets: Assets) -> Case:
    def rank(stretch: Stretch) -> float:
        return stretch.doubt * unit_of(traits[stretch.series])[1]

    start, end = event[0].start, max(stretch.end for stretch in event)
    first = next((stretch for stretch in event if stretch.points), event[0])
    key = f"{first.series}\0{first.start:.3f}".encode()
    event = sorted(event, key=rank, reverse=True)
    names = list(dict.fromkeys(stretch.series for stretch in event))
    once = set(assets.counted_once(names))  # a parent's doubt is its children's over again
    doubt = max(rank(event[0]), sum(rank(each) for each in event if each.series in once))
    undecided = [each for each in event if not (each.is_decided or each.is_waiting)]
    state: State = "minor"
    if any(_needs_a_person(each, traits[each.series]) for each in undecided):
        state = "open"
    elif any(each.is_waiting for each in event):
        state = "waiting"
    elif any(each.is_decided for each in event):
        state = "decided"
    unit, factor = unit_of(traits[names[0]])
    return Case(
        id=hashlib.blake2b(key, digest_size=8).hexdigest(),
        series=names,
        reason=event[0].reason,
        start=to_datetime(start),
        end=to_datetime(end),
        doubt=float(f"{doubt / (factor or 1):.7g}"),
        unit=unit,
        points=sum(stretch.points for stretch in event),
        state=state,
        stretches=event,
        rank=doubt,
    )
