"""The state of all the series and fleets in the database, whichever workers hold them."""

import time
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from typing import Any

from stream.console.cases import unit_of
from stream.console.queue import Filter, Queue
from stream.database.direct import Database

MOST_ROWS = 10
QUALITIES = ("good", "suspect", "provisional", "estimated", "missing")
EXPECTED_DAYS = 7  # a series that had a day this lately is expected to have yesterday too
_ALL = " + ".join(QUALITIES)
_DAY = f"""
SELECT count(*), count(CASE WHEN good = {_ALL} THEN 1 END),
    {", ".join(map("sum({})".format, QUALITIES))}
FROM @days WHERE date = ?
"""
_LEAST_COMPLETE = f"""
SELECT series, good + suspect, {_ALL} FROM @days WHERE date = ? AND good + suspect < {_ALL}
ORDER BY (good + suspect) * 1.0 / ({_ALL}), series LIMIT {MOST_ROWS}
"""
_IMBALANCES = f"""
SELECT source, kind, state, epoch(start_ts), epoch(end_ts), message FROM @alerts
WHERE kind IN ('imbalance', 'sum_check', 'transfer') ORDER BY start_ts DESC LIMIT {MOST_ROWS}
"""


def distinct(table: str, column: str) -> str:
    """Return the table `names`. It hops along the key, where DISTINCT would read every row."""
    return f"""
    WITH RECURSIVE names (name) AS (
        SELECT min({column}) FROM @{table} UNION ALL
        SELECT (SELECT min({column}) FROM @{table} WHERE {column} > name) FROM names
        WHERE name IS NOT NULL
    )"""


_FLEETS = f"""{distinct("estimates", "fleet")}
SELECT fleet, epoch(ts), soc, low, high, quality, epoch(valid_until) FROM names JOIN @estimates
ON fleet = name AND ts = (SELECT max(ts) FROM @estimates WHERE fleet = name) ORDER BY fleet
"""


def _named(fields: str, rows: list[Any]) -> list[dict[str, Any]]:
    return [dict(zip(fields.split(), row, strict=True)) for row in rows]


def _completeness(database: Database) -> dict[str, Any] | None:
    """It is that of yesterday or, where the readings end sooner, of their last whole day."""
    yesterday = datetime.now(UTC).date() - timedelta(1)
    ((last,),) = database.rows("SELECT max(date) FROM @days WHERE date <= ?", yesterday)
    if last is None:
        return None
    day = date.fromisoformat(str(last))
    lately = (
        "SELECT count(*) FROM (SELECT DISTINCT series FROM @days WHERE date BETWEEN ? AND ?) AS s"
    )
    ((expected,),) = database.rows(lately, day - timedelta(EXPECTED_DAYS), day)
    ((series, all_good, *points),) = database.rows(_DAY, day)
    return {
        "date": day,
        "is_yesterday": day == yesterday,
        "expected": expected,
        "series": series,
        "all_good": all_good,
        "points": dict(zip(QUALITIES, points, strict=True)),
        "least": _named("series measured points", database.rows(_LEAST_COMPLETE, day)),
    }


def overview(database: Database, queue: Queue) -> dict[str, Any]:
    doubts, cases = dict[str, float](), Counter[str]()
    for stretch in (each for case in queue.find(Filter()) for each in case.stretches):
        doubts[stretch.series] = doubts.get(stretch.series, 0.0) + stretch.doubt
        cases[stretch.series] += 1
    units = {name: unit_of(queue.traits[name]) for name in doubts}
    worst = sorted(doubts, key=lambda name: -doubts[name] * units[name][1])[:MOST_ROWS]
    return {
        "now": time.time(),
        "day": _completeness(database),
        "worst": _named(
            "series cases doubt unit", [(n, cases[n], doubts[n], units[n][0]) for n in worst]
        ),
        "imbalances": _named("source kind state start end message", database.rows(_IMBALANCES)),
        "fleets": _named("fleet ts soc low high quality valid_until", database.rows(_FLEETS)),
    }
