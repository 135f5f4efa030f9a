"""The sink's tables, and which of two rows with one key stays."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from operator import attrgetter
from typing import Any

import msgspec
from msgspec.structs import asdict

from stream import messages
from stream.messages import Alert, Audit, Daily, Estimate, Point

VERSION = 3
TEXT, TIME, NUMBER = "text", "timestamptz", "double precision"
Row = dict[str, Any]
TRIAL_NAME = "gridsieve-trial"  # of rows that are tried, and never committed
_PLAIN_WORDS = {"quality": "good", "method": "measured", "verdict": "normal", "severity": "info"}
CHANGED = "changed"  # the column for when a row last took another value, quality or reason
_HIGHEST_RANKS = {"revision": 2**31 - 1, "state": "resolved"}


@dataclass(frozen=True)
class Table:
    """A row replaces one with the same `key` only if its `rank` is higher."""

    name: str
    message: type[Any]
    columns: dict[str, str]  # with their types
    key: tuple[str, ...]
    rank: str | None
    row: Callable[[Any], Row] | None = None  # if the columns are not the message's fields
    indexes: dict[str, str] = field(default_factory=dict)  # by name
    is_dated: bool = False  # it has the column CHANGED
    overrules: bool = False  # any row that differs replaces the stored one, with a higher revision

    @property
    def all_columns(self) -> dict[str, str]:
        return self.columns | ({CHANGED: TIME} if self.is_dated else {})

    def limited_to(self, present: Collection[str]) -> "Table":
        columns = {name: kind for name, kind in self.columns.items() if name in present}
        return replace(self, columns=columns, is_dated=self.is_dated and CHANGED in present)

    def creation(self, prefix: str) -> str:
        columns = ", ".join(f"{column} {kind}" for column, kind in self.all_columns.items())
        return f"CREATE TABLE {prefix}{self.name} ({columns}, PRIMARY KEY ({', '.join(self.key)}))"

    def indexing(self, prefix: str) -> list[str]:
        return [
            f"CREATE INDEX IF NOT EXISTS {name} ON {prefix}{self.name} {what}"
            for name, what in self.indexes.items()
        ]

    def selection(self) -> str:
        """Return the query by which PostgreSQL reads the rows of `document`. It touches no table.

        A batch goes as one JSON array, which msgspec writes far faster than a driver adapts rows.
        """
        typed = ", ".join(f"{column} {kind}" for column, kind in self.columns.items())
        now = ", now()" * self.is_dated
        return f"SELECT *{now} FROM json_to_recordset(%s::json) AS batch ({typed})"

    def upsert(self, target: str, rows: str, is_not: str) -> str:
        """Return the statement that stores `rows`. `is_not` is the dialect's word for that."""

        def differs(names: Iterable[str]) -> str:
            return " OR ".join(f"excluded.{name} {is_not} old.{name}" for name in names)

        new = {name: f"excluded.{name}" for name in self.columns if name not in self.key}
        wins = higher = f"excluded.{self.rank} > old.{self.rank}"
        if self.overrules:
            wins += f" OR {differs(name for name in new if name != self.rank)}"
            new["revision"] = f"CASE WHEN {higher} THEN excluded.revision ELSE old.revision + 1 END"
        if self.is_dated:
            is_other = differs(("value", "quality", "reason"))
            new[CHANGED] = f"CASE WHEN {is_other} THEN excluded.{CHANGED} ELSE old.{CHANGED} END"
        update = f"UPDATE SET {', '.join(map(' = '.join, new.items()))} WHERE {wins}"
        return (
            f"INSERT INTO {target} AS old ({', '.join(self.all_columns)}) {rows} "
            f"ON CONFLICT ({', '.join(self.key)}) DO {update if self.rank else 'NOTHING'}"
        )

    def document(self, batch: Iterable[Any]) -> str:
        """Return the batch's winners as JSON. One statement may not touch a row twice."""
        key, rank = attrgetter(*self.key), self.rank
        winners: dict[object, Any] = {}
        for message in batch:
            held = winners.setdefault(key(message), message)
            if held is not message and rank and getattr(message, rank) > getattr(held, rank):
                winners[key(message)] = message
        rows = map(self.row, winners.values()) if self.row else winners.values()
        return msgspec.json.encode(list(rows)).decode()

    @property
    def source(self) -> str:
        """The column that names a row's series or fleet."""
        return next(name for name in ("series", "fleet", "source") if name in self.columns)

    def cells(self, message: Any) -> Row:
        return (self.row or asdict)(message)

    def plain_row(self) -> Row:
        """Return a row of this hour with nothing in it to object to."""
        hour = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
        plain = {TEXT: TRIAL_NAME, TIME: hour, "date": hour.date(), "jsonb": None}
        return {
            name: _PLAIN_WORDS.get(name, plain.get(kind, 1)) for name, kind in self.columns.items()
        }

    def stand_in(self, row: Row, timed: Row) -> Row:
        """Return `row` with the times of another, and ranked to replace whatever is stored."""
        times = {name: timed[name] for name, kind in self.columns.items() if kind in (TIME, "date")}
        return row | times | _HIGHEST_RANKS | {"id": TRIAL_NAME}


# "end", "by" and "match" are words of SQL, which every query would have to quote.
def _day(day: Daily) -> Row:
    return asdict(day) | asdict(day.counts) | {"end_ts": day.end}


def _alert(alert: Alert) -> Row:
    return asdict(alert) | {"start_ts": alert.start, "end_ts": alert.end}


def _audit(audit: Audit) -> Row:
    times = {"start_ts": audit.start, "end_ts": audit.end}
    return asdict(audit) | times | {"author": audit.by, "pattern": audit.match}


POINTS = Table(
    "points",
    Point,
    {"series": TEXT, "ts": TIME, "value": NUMBER, "raw": NUMBER}
    | dict.fromkeys(("quality", "method", "reason"), TEXT)
    | dict.fromkeys(("low", "high", "evidence"), NUMBER)
    | {"revision": "bigint", "candidates": "jsonb", "basis": TEXT},
    key=("series", "ts"),
    rank="revision",
    indexes={"points_with_a_reason": "(series, ts, revision) WHERE reason IS NOT NULL"},
    is_dated=True,
)
DAYS = Table(
    "days",
    Daily,
    {"series": TEXT, "date": "date", "ts": TIME, "end_ts": TIME}
    | {"energy": NUMBER, "peak": NUMBER, "peak_ts": TIME}
    | dict.fromkeys(("good", "suspect", "provisional", "estimated", "missing"), "integer")
    | {"verdict": TEXT, "kind": TEXT, "unit": TEXT, "revision": "bigint"}
    | {"normal_peak": NUMBER, "low_point": NUMBER, "low_point_ts": TIME, "register_energy": NUMBER},
    key=("series", "date"),
    rank="revision",
    row=_day,
    indexes={"days_by_date": "(date)"},
)
ALERTS = Table(
    "alerts",
    Alert,
    dict.fromkeys(("id", "source", "kind", "severity", "state"), TEXT)
    | {"start_ts": TIME, "end_ts": TIME, "message": TEXT},
    key=("id",),
    rank="state",  # "resolved" sorts after "firing", so a replay reopens nothing
    row=_alert,
    indexes={"alerts_source_start_ts_idx": "(source, start_ts)"},
)
ESTIMATES = Table(
    "estimates",
    Estimate,
    {"fleet": TEXT, "ts": TIME, "soc": NUMBER, "low": NUMBER, "high": NUMBER, "quality": TEXT}
    | dict.fromkeys(("capacity_kwh", "baseline_kw", "room_up_kwh", "room_down_kwh"), NUMBER)
    | {"valid_until": TIME, "min_kw": NUMBER, "max_kw": NUMBER},
    key=("fleet", "ts"),
    rank=None,
)
EDITS = Table(  # those that the console has made
    "edits",
    Audit,
    {"id": TEXT, "series": TEXT, "action": TEXT, "start_ts": TIME, "end_ts": TIME}
    | {"value": NUMBER, "author": TEXT, "note": TEXT, "sent": TIME},
    key=("id", "series"),
    rank=None,
    row=_audit,
)
AUDIT = Table(
    "audit",
    Audit,
    EDITS.columns
    | dict.fromkeys(("pattern", "under", "outcome", "cause"), TEXT)
    | {"energy_before": NUMBER, "energy_after": NUMBER, "remembered_from": TIME}
    | {"revision": "bigint"},
    key=("id", "series"),
    rank="revision",
    row=_audit,
    indexes={"audit_by_series": "(series, sent)"},
)
TABLES = {
    messages.CLEAN: POINTS,
    messages.DAILY: DAYS,
    messages.ALERTS: ALERTS,
    messages.SOC: ESTIMATES,
    messages.AUDIT: AUDIT,
}
ALL_TABLES = (*TABLES.values(), EDITS)
