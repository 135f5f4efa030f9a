"""A related series as the `reconcile` role holds it: its own verdicts, and what lies over them.

Its cleaner leaves ROOM between revisions. So a finding outranks the publication that it rests on,
and the series' next one outranks the finding.
"""

import math
import zlib
from typing import Self, TypeVar

import msgspec
import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from stream.cleaning.publications import ROOM
from stream.cleaning.rows import Rows
from stream.errors import InputError
from stream.messages import WITHDRAWN, Alert, Daily, Point
from stream.output import Output
from stream.relations.assets import Asset
from stream.relations.verdicts import REVISION, TIME, WIDTH, About, Label, Verdicts, as_rows
from stream.snapshots import Snapshot, check_version, pack, unpack

VERSION = 1  # of a report, and of a member's state
MOST_ROWS = 40_000  # so that its state fits in a Kafka message
MOST_POINTS = 1000  # in a report, likewise
Message = TypeVar("Message", Point, Daily)


class Report(Struct, omit_defaults=True):
    """What a series has published, or what has been concluded about it, on `load.verdicts`."""

    version: int
    group: str
    series: str
    points: list[Point] = []  # each with the revision that the series itself gave
    days: list[Daily] = []
    alerts: list[Alert] = []
    about: About | None = None
    assets: list[Asset] | None = None  # its rows of the table
    is_concluded: bool = False
    forget_before: float = -math.inf

    @property
    def member(self) -> str:
        return f"{self.group}\n{self.series}"

    def messages(self) -> list[tuple[bytes, bytes]]:
        """Return its parts, with their key. All but the points go with the last."""
        starts = range(0, len(self.points) or 1, MOST_POINTS)
        bare = replace(self, days=[], alerts=[], forget_before=-math.inf)
        parts = (
            replace(self if at == starts[-1] else bare, points=self.points[at : at + MOST_POINTS])
            for at in starts
        )
        return [(self.group.encode(), pack(part)) for part in parts]


def decode_report(body: bytes | None) -> Report:
    try:
        report = msgspec.msgpack.decode(body or b"", type=Report)
    except ValueError as error:
        raise InputError(f"it is no report of gridsieve's: {error}") from None
    if report.version > VERSION:
        raise InputError(f"it is a report of version {report.version}, from a later release")
    return report


class Laid(Struct, array_like=True, gc=False):
    beneath: int  # the series' own revision
    count: int  # of publications over it
    digest: int  # of the last


def digest(message: Point | Daily) -> int:
    return zlib.crc32(pack(message))


class Raised(Struct, array_like=True):
    """One of the series' own alerts."""

    at: float  # how far the series had got
    states: list[Alert]  # firing, and then resolved


class Memory(Struct):
    about: About | None = None
    assets: list[Asset] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    days: dict[float, Daily] = field(default_factory=dict)
    raised: dict[str, Raised] = field(default_factory=dict)  # by id
    laid_points: dict[float, Laid] = field(default_factory=dict)
    laid_days: dict[float, Laid] = field(default_factory=dict)
    told: dict[str, Alert] = field(default_factory=dict)  # the last that went out with each id
    forgotten: float = -math.inf


class Member:
    """All that it publishes follows from its reports, so a worker that repeats them agrees."""

    def __init__(self, name: str) -> None:
        self.group, _, self.series = name.partition("\n")
        self._rows, self.memory = Rows(WIDTH), Memory()

    @property
    def latest(self) -> float:
        return self._rows.last

    @property
    def alerts(self) -> list[Alert]:
        """Those that are firing, and that its cleaner does not know of."""
        told, raised = self.memory.told, self.memory.raised
        return [a for a in told.values() if a.state == "firing" and a.id not in raised]

    def verdicts(self) -> Verdicts | None:
        about, rows, labels = self.memory.about, self._rows.between(), self.memory.labels
        withdrawn = [place for place, label in enumerate(labels) if label[2] == WITHDRAWN]
        rows = rows[~np.isin(rows[:, -1], withdrawn)]
        return Verdicts(self.series, about, rows, labels) if about and len(rows) else None

    def push(self, report: Report, out: Output) -> None:
        if report.is_concluded:
            self._publish(report, out)
            self._forget_before(report.forget_before)
        else:
            self._note(report)
        self._rows.compress()

    def _note(self, report: Report) -> None:
        memory, rows = self.memory, self._rows
        memory.about = report.about or memory.about
        memory.assets = memory.assets if report.assets is None else report.assets
        for row in as_rows(report.points, memory.labels).tolist():
            if row[TIME] > rows.last and row[TIME] >= memory.forgotten:
                rows.tail.extend(row)
            elif row[TIME] >= memory.forgotten:
                known = rows.get(row[TIME])
                if known is None or known[REVISION] < row[REVISION]:
                    rows.put(row)
        for day in report.days:
            if day.revision >= memory.days.get(time := day.ts.timestamp(), day).revision:
                memory.days[time] = day
        for alert in report.alerts:
            raised = memory.raised.setdefault(alert.id, Raised(rows.last, []))
            raised.states = [*raised.states[: alert.state == "resolved"], alert]
        if memory.about and rows.last - rows.first > (most := MOST_ROWS * memory.about.step):
            self._forget_before(rows.last - 0.9 * most)

    def _publish(self, report: Report, out: Output) -> None:
        """What rests on a publication that the series has since revised is left out."""
        memory = self.memory
        for point in report.points:
            row = self._rows.get(time := point.ts.timestamp())
            if row and row[REVISION] == point.revision:
                out.points += _lay(memory.laid_points, time, point)
        for day in report.days:
            own = memory.days.get(time := day.ts.timestamp())
            if own and own.revision == day.revision:
                out.days += _lay(memory.laid_days, time, day)
        for alert in report.alerts:
            if memory.told.get(alert.id) != alert:
                memory.told[alert.id] = alert
                out.alerts.append(alert)

    def _forget_before(self, time: float) -> None:
        memory = self.memory
        if time > memory.forgotten:
            memory.forgotten = time
            self._rows.forget_before(time)
            for own in (memory.days, memory.laid_points, memory.laid_days):
                for old in [each for each in own if each < time]:
                    del own[old]
            memory.raised = {
                i: own for i, own in memory.raised.items() if _lasts(own.states[-1], time)
            }
            memory.told = {i: alert for i, alert in memory.told.items() if _lasts(alert, time)}

    def snapshot(self) -> Snapshot:
        rows, memory = self._rows.snapshot(), pack(self.memory)
        return {"version": b"%d" % VERSION, "rows": rows, "memory": memory}

    @classmethod
    def restore(cls, name: str, snapshot: Snapshot) -> Self:
        """Raises StateError for a newer format."""
        check_version(snapshot, VERSION, name)
        member = cls(name)
        member._rows.restore(snapshot["rows"])
        member.memory = unpack(snapshot["memory"], Memory)
        return member


def _lasts(alert: Alert, time: float) -> bool:
    return alert.end is None or alert.end.timestamp() >= time


def _lay(layer: dict[float, Laid], time: float, message: Message) -> list[Message]:
    laid = layer.get(time)
    if laid is None or laid.beneath != message.revision:
        laid = layer[time] = Laid(message.revision, 0, 0)
    if laid.digest == (new := digest(message)) or laid.count == ROOM - 1:
        return []
    laid.count, laid.digest = laid.count + 1, new
    return [replace(message, revision=message.revision + laid.count)]
