"""Carry series on from their stored states, as the daemon would: findings are later revisions."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from msgspec.structs import replace

from stream.cleaning.cleaner import Cleaner
from stream.cleaning.offline import Cleaned
from stream.files.batch.states import StoredMember, StoredSeries
from stream.files.related import FileCleaner, Pieces, joined
from stream.packing import compress, decompress
from stream.relations.assets import Assets
from stream.relations.conclusion import conclude
from stream.relations.member import VERSION, Member, Report
from stream.relations.verdicts import About
from stream.revisions import Winners
from stream.snapshots import Snapshot, pack, unpack


def _opened(stored: bytes) -> Snapshot:
    return unpack(decompress(stored), Snapshot)


class Night:
    """Yields what is new or revised. The new states gather in `stored`."""

    def __init__(self, cleaner: FileCleaner, assets: Assets, pieces: Pieces) -> None:
        self._cleaner, self._assets, self._pieces = cleaner, assets, pieces
        self.stored: list[StoredSeries | StoredMember] = []

    def clean(
        self, series: Iterable[StoredSeries], members: Mapping[str, list[StoredMember]]
    ) -> Iterator[tuple[str, Cleaned]]:
        groups = defaultdict(list)
        for each in series:
            if group := self._assets.groups.get(each.name) or each.meter:
                groups[group].append(each)
            else:
                yield from ((each.name, out) for out in self._carry_on(each, is_related=False))
        for group, own in groups.items():
            yield from self._reconcile(group, own, members.get(group, ())).items()

    def _carry_on(self, series: StoredSeries, *, is_related: bool) -> Iterator[Cleaned]:
        name, state = series.name, series.snapshot
        own = self._cleaner.settings_of(name).for_series(name)
        cleaner = Cleaner.restore(name, own, _opened(state)) if state else Cleaner(name, own)
        if is_related:
            cleaner.leave_room()
        yield from self._cleaner.alone(name, self._pieces, cleaner)
        self.stored.append(replace(series, snapshot=compress(pack(cleaner.snapshot()))))

    def _reconcile(
        self, group: str, series: list[StoredSeries], stored: Iterable[StoredMember]
    ) -> dict[str, Cleaned]:
        members = {each.name: Member.restore(each.name, _opened(each.snapshot)) for each in stored}
        outs: dict[str, Cleaned] = defaultdict(Cleaned)

        def push(report: Report) -> float:
            member = members[report.member] = members.get(report.member) or Member(report.member)
            member.push(report, outs[report.series])
            return member.latest

        latest = []
        for each in series:
            outs[name := each.name] = out = joined(self._carry_on(each, is_related=True))
            own = self._cleaner.settings_of(name).for_series(name)
            rows = [replace(row, settings=()) for row in self._assets.rows.get(name, ())]
            about = out.description and About.of(out.description, own)
            alerts, out.alerts = out.alerts, []  # the group's go out instead
            latest.append(
                push(Report(VERSION, group, name, out.points, out.days, alerts, about, rows))
            )
        reached = min((time for time in latest if time > -math.inf), default=-math.inf)
        for report in conclude(list(members.values()), reached, is_patient=False)[0]:
            push(report)
        for out in outs.values():
            (winners := Winners(keeps_withdrawn=True)).update(out.points)
            days = {day.date: day for day in out.days}
            out.points, out.days = winners.points(), [days[date] for date in sorted(days)]
        self.stored += (StoredMember(n, compress(pack(m.snapshot()))) for n, m in members.items())
        return outs
