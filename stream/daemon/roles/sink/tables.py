"""The sink's tables, and which of two rows with one key stays."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from operator import attrgetter
from typing import Any

import msgspec
from msgspec.structs import asdict

from stream import messages
from stream.messages import Alert, Daily, Estimate, Point

VERSION = 2
TEXT, TIME, NUMBER = "text", "timestamptz", "double precision"
Row = dict[str, Any]
TRIAL_NAME = "gridsieve-trial"  # of rows that are tried, and never committed
_PLAIN_WORDS = {"quality": "good", "method": "measured", "verdict": "normal", "severity": "info"}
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
    index: tuple[str, ...] = ()
    overrules: bool = False  # any row that differs replaces the stored one, with a higher revision

    def creation(self, schema: str) -> str:
        name, key = f'"{schema}".{self.name}', ", ".join(self.key)
        columns = ", ".join(f"{column} {kind}" for column, kind in self.columns.items())
        index = f"CREATE INDEX ON {name} ({', '.join(self.index)})" if self.index else ""
        return f"CREATE TABLE {name} ({columns}, PRIMARY KEY ({key})); {index}"

    def selection(self) -> str:
        """Return the query that reads the rows of `document`, and touches no table."""
        typed = ", ".join(f"{column} {kind}" for column, kind in self.columns.items())
        return f"SELECT * FROM json_to_recordset(%s::json) AS batch ({typed})"

    def upsert(self, schema: str) -> str:
        """Return the statement that takes `document`.

        A batch goes as one JSON array, which msgspec writes far faster than a driver adapts rows.
        """
        columns = ", ".join(self.columns)
        new = {name: f"excluded.{name}" for name in self.columns if name not in self.key}
        wins = f"excluded.{self.rank} > old.{self.rank}"
        if self.overrules and self.rank == "revision":
            others = (name for name in new if name != self.rank)
            wins += "".join(f" OR excluded.{name} IS DISTINCT FROM old.{name}" for name in others)
            new["revision"] = "greatest(excluded.revision, old.revision + 1)"
        update = f"UPDATE SET {', '.join(map(' = '.join, new.items()))} WHERE {wins}"
        return (
            f'INSERT INTO "{schema}".{self.name} AS old ({columns}) {self.selection()} '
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


# "end" is a reserved word of SQL, which every query would have to quote.
def _day(day: Daily) -> Row:
    return asdict(day) | asdict(day.counts) | {"end_ts": day.end}


def _alert(alert: Alert) -> Row:
    return asdict(alert) | {"start_ts": alert.start, "end_ts": alert.end}


POINTS = Table(
    "points",
    Point,
    {"series": TEXT, "ts": TIME, "value": NUMBER, "raw": NUMBER}
    | dict.fromkeys(("quality", "method", "reason"), TEXT)
    | dict.fromkeys(("low", "high", "evidence"), NUMBER)
    | {"revision": "bigint", "candidates": "jsonb"},
    key=("series", "ts"),
    rank="revision",
)
DAYS = Table(
    "days",
    Daily,
    {"series": TEXT, "date": "date", "ts": TIME, "end_ts": TIME}
    | {"energy": NUMBER, "peak": NUMBER, "peak_ts": TIME}
    | dict.fromkeys(("good", "suspect", "provisional", "estimated", "missing"), "integer")
    | {"verdict": TEXT, "kind": TEXT, "unit": TEXT, "revision": "bigint"},
    key=("series", "date"),
    rank="revision",
    row=_day,
)
ALERTS = Table(
    "alerts",
    Alert,
    dict.fromkeys(("id", "source", "kind", "severity", "state"), TEXT)
    | {"start_ts": TIME, "end_ts": TIME, "message": TEXT},
    key=("id",),
    rank="state",  # "resolved" sorts after "firing", so a replay reopens nothing
    row=_alert,
    index=("source", "start_ts"),
)
ESTIMATES_1 = Table(
    "estimates",
    Estimate,
    {"fleet": TEXT, "ts": TIME, "soc": NUMBER, "low": NUMBER, "high": NUMBER, "quality": TEXT}
    | dict.fromkeys(("capacity_kwh", "baseline_kw", "room_up_kwh", "room_down_kwh"), NUMBER),
    key=("fleet", "ts"),
    rank=None,
)
ADDED_IN_2 = {"valid_until": TIME, "min_kw": NUMBER, "max_kw": NUMBER}
ESTIMATES = replace(ESTIMATES_1, columns=ESTIMATES_1.columns | ADDED_IN_2)
TABLES = {
    messages.CLEAN: POINTS,
    messages.DAILY: DAYS,
    messages.ALERTS: ALERTS,
    messages.SOC: ESTIMATES,
}
