"""What travels on the topics."""

import hashlib
import math
import uuid
from datetime import date, datetime
from operator import add
from typing import Literal, Self, get_args

import msgspec
from msgspec import Struct
from msgspec.structs import astuple, replace

from stream.errors import InputError
from stream.source_quality import SourceQuality
from stream.timestamps import from_datetime, iso, to_datetime

RAW = "load.raw"
CLEAN = "load.clean"
GAPS = "load.gaps"
DAILY = "load.daily"
TICKS = "pem.ticks"
SOC = "fleet.soc"
ALERTS = "alerts"
DEAD_LETTERS = "dead-letters"
EDITS = "load.edits"
HISTORY = "load.history"
FILLS = "load.fills"
VERDICTS = "load.verdicts"  # made only where the role `reconcile` runs
AUDIT = "load.audit"
TOPICS = (RAW, CLEAN, GAPS, TICKS, SOC, ALERTS, DEAD_LETTERS, DAILY, EDITS, HISTORY, FILLS, AUDIT)

Quality = Literal["good", "suspect", "provisional", "estimated", "missing"]
Method = Literal[
    "measured", "forecast", "spline", "similar_days", "bert_pin", "pattern", "trend_index"
]
Basis = Literal["register", "balance", "peers"]
Verdict = Literal["normal", "odd", "repaired", "unreviewed"]
SocQuality = Literal["warming_up", "good", "degraded", "out_of_range"]
Severity = Literal["info", "warning", "critical"]
# Two reasons that name no fault: a late reading that is yet to be judged, and a point that a
# replay has found to belong at another time, or nowhere.
LATE, WITHDRAWN = "late", "withdrawn"
Action = Literal["keep", "reject", "outage", "set", "undo", "reset", "accept", "blank", "total"]

# Each field of a tick, with its name in the data files of the TRCN paper.
TICK_FIELDS = {
    "charge_requests": "xrc",
    "discharge_requests": "xrd",
    "charge_accepted": "beta_c",
    "discharge_accepted": "beta_d",
    "charge_expired": "beta_c_minus",
    "discharge_expired": "beta_d_minus",
    "charging": "N_on_c",
    "discharging": "N_on_d",
    "opted_out": "N_optout",
    "reference_kw": "Pref",
    "power_kw": "P_total",
    "soc": "Eavg",
}
TICK_INPUTS = tuple(TICK_FIELDS)[:-2]
TICK_SECONDS = 2
FILL_VERSION = 1

encode = msgspec.json.Encoder().encode


class Reading(Struct, gc=False, omit_defaults=True):
    """One measurement from `load.raw`. `ts` is in epoch seconds."""

    series: str
    ts: float
    value: float | None
    temperature: float | None = None
    quality: SourceQuality | None = None
    updated: float | None = None  # when the source made this version, if it says so


class Tick(Struct, gc=False):
    """One report from `pem.ticks`. `inputs` follow TICK_INPUTS, with NaN for what is absent."""

    fleet: str
    ts: float
    inputs: tuple[float, ...]
    power_kw: float | None = None
    soc: float | None = None
    soc_reported: float | None = None  # by the devices themselves: noisy, and now and then


class Candidate(Struct, gc=False):
    """One reading of a curve that could fill a long gap, and that whole curve's probability."""

    value: float
    probability: float


class Point(Struct, gc=False, omit_defaults=True):
    """One publication on `load.clean`. For each series and ts, the highest revision wins."""

    series: str
    ts: datetime
    value: float | None
    raw: float | None
    quality: Quality
    method: Method | None
    reason: str | None
    low: float | None
    high: float | None
    revision: int
    candidates: list[Candidate] | None = None  # only if the setting asks for them
    evidence: float | None = None  # log10 of the Bayes factor for `reason`, against a real event
    basis: Basis | None = None  # what it rests on beside its series' own past


class Counts(Struct, frozen=True, gc=False):
    """How many of a day's points have each quality."""

    good: int = 0
    suspect: int = 0
    provisional: int = 0
    estimated: int = 0
    missing: int = 0

    def __add__(self, other: Self) -> "Counts":
        return Counts(*map(add, astuple(self), astuple(other)))


class Daily(Struct, gc=False):
    """One local day of a series, on `load.daily`. For each date, the highest revision wins."""

    series: str
    date: date
    ts: datetime  # when the day begins
    end: datetime
    energy: float | None  # a power's unit times hours, the sum of amounts, or None for a level
    peak: float | None
    peak_ts: datetime | None
    counts: Counts
    verdict: Verdict
    revision: int
    kind: str = "power"  # what the series was taken for
    unit: str | None = None  # of its values
    normal_peak: float | None = None  # without transfers
    low_point: float | None = None  # which for net load is its peak export
    low_point_ts: datetime | None = None
    register_energy: float | None = None  # the advance of its register, in that one's unit


class Estimate(Struct, gc=False):
    """A fleet's state of charge, on `fleet.soc`."""

    fleet: str
    ts: datetime
    soc: float
    low: float
    high: float
    quality: SocQuality
    # The fleet as a battery, once that is learnt.
    capacity_kwh: float | None = None
    baseline_kw: float | None = None
    room_up_kwh: float | None = None
    room_down_kwh: float | None = None
    valid_until: datetime | None = None  # do not steer by it from then on; null before version 0.2
    # The least and the most mean power that it can hold for the next 15 minutes, once learnt.
    min_kw: float | None = None
    max_kw: float | None = None


class GapRequest(Struct, frozen=True):
    """A long gap with all the context needed to fill it, on `load.gaps`."""

    version: int
    series: str
    ts: datetime  # of the gap's first reading
    step: int  # seconds
    revision: int  # reserved for the answer
    raws: list[float | None]  # one for each reading of the gap
    reasons: list[str | None]  # likewise; None where a late reading has settled it
    before: int  # how many of `values` precede the gap
    values: bytes  # little-endian float32, NaN where unknown
    temperature: bytes  # likewise; empty if the series has none
    min: float  # the fill stays within these
    max: float
    total: float | None  # what it must add up to, if the series is a register
    evidence: list[float | None] = []  # one for each reading of the gap, or none at all
    is_exact: bool = False  # an operator has set `total`, so the fill has no interval


class Fill(Struct, frozen=True):
    """BERT-PIN's answer to a gap request, on `load.fills`, for its series to sum up its days."""

    version: int
    series: str
    ts: datetime
    step: int
    revision: int
    values: list[float | None]  # None where it was not asked

    @property
    def end(self) -> float:
        return self.ts.timestamp() + self.step * len(self.values)

    def points(self) -> list[tuple[float, float]]:
        start, values = self.ts.timestamp(), enumerate(self.values)
        return [(start + i * self.step, value) for i, value in values if value is not None]


class Edit(Struct, frozen=True, omit_defaults=True, repr_omit_defaults=True):
    """An operator's word on a stretch of a series, on `load.edits`.

    `start` is included and `end` is not. With no `end` it is for the one reading at `start`.
    A time with no zone is UTC. With `match` or `under`, `series` may be empty.
    Raises InputError if it could never be applied.
    """

    series: str
    action: Action
    start: datetime
    end: datetime | None = None
    value: float | None = None
    by: str | None = None
    note: str | None = None
    id: str | None = None  # an edit that comes twice counts once
    match: str | None = None  # it is for every series that fits this pattern
    under: str | None = None  # or that lies below this parent

    def __post_init__(self) -> None:
        if self.action not in (actions := get_args(Action)):
            raise InputError(f'"{self.action}" is not an action. Use {", ".join(actions)}')
        if (self.match and self.under) or not (self.series or self.match or self.under):
            raise InputError("it needs one of series, match and under")
        for name in ("start", "end"):
            if (moment := getattr(self, name)) is not None:
                msgspec.structs.force_setattr(self, name, to_datetime(from_datetime(moment)))
        if self.end is not None and self.end <= self.start and self.action != "reset":
            raise InputError("its end must be after its start, since the end is not included")
        if self.end is None and self.action == "outage":
            raise InputError("an outage needs an end. Give a late one, and undo what is left over")
        takes_value = self.action in ("set", "total")
        if takes_value and not (self.value is not None and abs(self.value) <= 1e15):
            raise InputError(f"`{self.action}` needs a value")
        if not takes_value and self.value is not None:
            raise InputError(f"`{self.action}` takes no value. Did you mean `set`?")

    @property
    def stretch(self) -> tuple[float, float]:
        start = self.start.timestamp()
        return start, self.end.timestamp() if self.end else start + 0.001

    @property
    def subject(self) -> str:
        return self.series or self.match or f"under {self.under}"

    def identified(self) -> Self:
        return self if self.id else replace(self, id=uuid.uuid4().hex)

    def refusal(self, cause: str) -> str:
        when = iso(self.start)
        return f'`{self.action}` of "{self.subject}" at {when} could not be applied: {cause}'


class Audit(Struct):
    """What became of an edit in one series, on `load.audit`. The highest revision wins."""

    series: str
    action: Action
    start: datetime
    end: datetime | None
    value: float | None
    by: str | None
    note: str | None
    id: str
    match: str | None
    under: str | None
    sent: datetime
    outcome: Literal["applied", "refused"] = "applied"
    cause: str | None = None  # why it, or a part of it, was refused
    energy_before: float | None = None  # of its stretch
    energy_after: float | None = None
    remembered_from: datetime | None = None  # if the edit begins before what its series remembers
    revision: int = 1  # 0 if refused, and 2 if applied from the database

    @classmethod
    def of(cls, edit: Edit, sent: datetime) -> Self:
        return cls(**msgspec.structs.asdict(edit), sent=sent)

    @property
    def edit(self) -> Edit:
        return Edit(*astuple(self)[: len(Edit.__struct_fields__)])

    def refused(self, cause: str) -> Self:
        return replace(
            self, outcome="refused", cause=cause, energy_after=self.energy_before, revision=0
        )


class BackfillSnapshot(Struct, frozen=True):
    """What a cleaner has learnt from a series' history, on `load.history`."""

    version: int
    series: str
    state: bytes  # its snapshot, in MessagePack and zlib
    revision: int = 1  # the highest that it has published


class Alert(Struct, frozen=True):
    """The start or the end of an episode, on `alerts`."""

    id: str
    source: str
    kind: str
    severity: Severity
    state: Literal["firing", "resolved"]
    start: datetime
    end: datetime | None
    message: str

    @classmethod
    def firing(
        cls, source: str, kind: str, start: float, message: str, severity: Severity = "warning"
    ) -> Self:
        """Return the alert that opens an episode. Its id is the same on a replay."""
        digest = hashlib.blake2b(f"{source}\0{kind}\0{start:.3f}".encode(), digest_size=10)
        return cls(
            digest.hexdigest(), source, kind, severity, "firing", to_datetime(start), None, message
        )

    def resolved(self, end: float, message: str | None = None) -> Self:
        return replace(
            self, state="resolved", end=to_datetime(end), message=message or self.message
        )


class DeadLetter(Struct):
    """A message that could not be used, on `dead-letters`."""

    topic: str
    partition: int
    offset: int
    cause: str
    key: str | None
    value: str | None
    encoding: Literal["utf-8", "base64"]  # of `key` and `value`
    part: int = 1  # a message too large to wrap whole is split, in order
    parts: int = 1


def reading_json(reading: Reading) -> bytes:
    """Return a reading as `load.raw` takes it. JSON has no NaN or infinity, so they go as text."""
    value = reading.value
    body: dict[str, object] = {
        "series": reading.series,
        "ts": to_datetime(reading.ts),
        "value": value if value is None or value - value == 0 else str(value),
    }
    if reading.temperature is not None:
        body["temperature"] = reading.temperature
    if reading.quality is not None:
        body["quality"] = reading.quality
    if reading.updated is not None:
        body["updated"] = to_datetime(reading.updated)
    return encode(body)


def point_json(point: Point) -> bytes:
    """Return a point as `load.clean` has it: with `evidence`, even if null, unless it is good."""
    if point.quality == "good" or point.reason is None or point.evidence is not None:
        return encode(point)
    return encode(point)[:-1] + b',"evidence":null}'


def tick_json(tick: Tick) -> bytes:
    """Return a tick as `pem.ticks` takes it. The true state of charge stays behind."""
    body = {
        "fleet": tick.fleet,
        "ts": to_datetime(tick.ts),
        **dict(zip(TICK_INPUTS, tick.inputs, strict=True)),
    }
    optional = {"power_kw": tick.power_kw, "soc_reported": tick.soc_reported}
    return encode(body | {name: value for name, value in optional.items() if value is not None})


def default_input(name: str) -> float:
    """Return the value of a tick's field that is left out. A fleet of heaters never discharges."""
    return 0.0 if name.startswith("discharg") else math.nan
