"""Conclude about a group from its members' recent verdicts, and say what they must publish."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from stream.messages import Alert
from stream.relations.assets import Assets, RowError
from stream.relations.channels import meters
from stream.relations.days import summed
from stream.relations.events import merged
from stream.relations.findings import Findings
from stream.relations.member import VERSION, Laid, Member, Message, Report, digest
from stream.relations.reconcile import reconcile
from stream.relations.registers import FLOWS
from stream.relations.verdicts import LEARNT_DAYS, REVISION, Verdicts
from stream.timestamps import DAY

# How far a balance misses is learnt from days whose own balance was learnt from the days before.
CONTEXT = (2 * LEARNT_DAYS + 1) * DAY
OPEN = 36 * DAY  # for so long a finding may change, as when a monthly register is read
FORGOTTEN_AT_ONCE = 7 * DAY


def conclude(
    members: Sequence[Member], reached: float, *, is_patient: bool
) -> tuple[list[Report], bool]:
    """Return what differs from all that has been published, and whether an alert is held back.

    What is long before `reached` is forgotten. If it `is_patient`, an alert waits
    until the other members are in, since they may have seen the same.
    """
    known = {member.series: own for member in members if (own := member.verdicts())}
    newest = max((own.times[-1] for own in known.values()), default=-math.inf)
    forgotten = max(member.memory.forgotten for member in members)
    since = min(forgotten + CONTEXT, (forgotten + newest) / 2)
    flows = [own for own in known.values() if own.quantity in FLOWS]
    all_in = min(
        (max(own.times[-1], newest - (own.about.deadline or own.step)) for own in flows),
        default=newest,
    )
    assets, found = _found(members, known)
    raised = [each for member in members for each in member.memory.raised.values()]
    told = {id_ for member in members for id_ in member.memory.told}
    due = [r for r in raised if r.at <= all_in or not is_patient or r.states[0].id in told]
    found.alerts = [a for a in found.alerts if not (a.end and a.end.timestamp() > all_in)]
    wanted = defaultdict[str, list[Alert]](list)
    for alert in merged([alert for each in due for alert in each.states], assets, found):
        wanted[alert.source].append(alert)
    group, reports = members[0].group, []
    by_series = {name: Member(f"{group}\n{name}") for name in wanted}
    for name, member in sorted((by_series | {each.series: each for each in members}).items()):
        report = Report(VERSION, group, name, is_concluded=True)
        report.alerts = [*_news(member.memory.told, wanted[name], since, newest)]
        if own := known.get(name):
            _lay_over(report, member, own, found, since)
            if own.times[0] < (kept_from := reached - CONTEXT - OPEN) - FORGOTTEN_AT_ONCE:
                report.forget_before = kept_from
        if report.points or report.days or report.alerts or report.forget_before > -math.inf:
            reports.append(report)
    return reports, len(due) < len(raised)


def _found(members: Sequence[Member], known: Mapping[str, Verdicts]) -> tuple[Assets, Findings]:
    try:
        assets = Assets(row for member in members for row in member.memory.assets)
    except RowError:  # some have the rows of a new table, and others those of the last
        assets = Assets()
    return assets, reconcile(assets, known.get, meters(known))


def _lay_over(report: Report, member: Member, own: Verdicts, found: Findings, since: float) -> None:
    memory, laid = member.memory, found.laid_over(own)
    places = laid.keys() | np.flatnonzero(np.isin(own.times, [*memory.laid_points])).tolist()
    for place in sorted(place for place in places if own.times[place] >= since):
        over = memory.laid_points.get(own.times[place])
        if place in laid or (over and over.beneath == own.rows[place, REVISION]):
            point = own.point(place)
            report.points += _changed(laid.get(place, point), point, over)
    days = [day for time, day in sorted(memory.days.items()) if time >= since]
    for day, beneath in zip(summed(days, own, laid, found), days, strict=True):
        report.days += _changed(day, beneath, memory.laid_days.get(day.ts.timestamp()))


def _changed(wanted: Message, own: Message, over: Laid | None) -> list[Message]:
    if over and over.beneath == own.revision:
        return [wanted] * (digest(wanted) != over.digest)
    return [wanted] * (wanted != own)


def _news(
    told: Mapping[str, Alert], wanted: Iterable[Alert], since: float, now: float
) -> Iterator[Alert]:
    """Yield what brings a source's alerts up to date. None is raised for what is long past."""
    by_id = defaultdict(list)
    for alert in wanted:
        by_id[alert.id].append(alert)
    lasting = set()  # the kinds of episodes whose start has been forgotten
    for own in by_id.values():
        if (last := told.get(own[-1].id)) is not None:
            yield from own[-1:] * (last.state != own[-1].state)
        elif own[0].start.timestamp() >= since:
            yield from own
        elif own[-1].state == "firing":
            lasting.add(own[-1].kind)
    for alert in told.values():
        goes_on = alert.kind in lasting and alert.start.timestamp() < since
        if alert.state == "firing" and alert.id not in by_id and not goes_on:
            end = max(now, alert.start.timestamp())
            yield alert.resolved(end, f"{alert.message}. Its relatives have since shown otherwise")
