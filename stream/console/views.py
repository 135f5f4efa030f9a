"""What the console shows of one case, and of one series."""

from collections.abc import Iterable
from typing import Any

from stream.console.cases import Case, unit_of
from stream.console.explaining import why
from stream.database.direct import Database
from stream.database.series import in_lots, moment, points_of, traits_of
from stream.messages import WITHDRAWN
from stream.relations.assets import Assets
from stream.relations.channels import meter_of

MOST_POINTS = 3000  # in a chart. More are summed up, in half as many columns.
MOST_EXPLAINED, MOST_RELATIVES, MOST_ALERTS = 8, 4, 20
_WITHIN = "FROM @points WHERE series = ? AND ts >= ? AND ts < ?"
_COLUMNS = f"""
SELECT min(epoch(ts)), max(epoch(ts)), min(value), max(value), min(low), max(high),
    min(CASE WHEN method <> 'measured' THEN raw END),
    max(CASE WHEN method <> 'measured' THEN raw END),
    count(*), count(reason), count(CASE WHEN method <> 'measured' THEN 1 END)
{_WITHIN} AND coalesce(reason, '') <> '{WITHDRAWN}'
GROUP BY CAST((epoch(ts) - ?) / ? AS integer) ORDER BY 1
"""
_EXTENT = """
SELECT epoch(first), epoch(last) FROM (
    SELECT (SELECT min(ts) FROM @points WHERE series = ?) AS first,
    (SELECT max(ts) FROM @points WHERE series = ?) AS last) AS extent
"""
_ALERTS = f"""
SELECT source, kind, severity, state, epoch(start_ts), message FROM @alerts
WHERE source IN ({{}}) AND start_ts < ? AND (end_ts IS NULL OR end_ts >= ?)
ORDER BY start_ts LIMIT {MOST_ALERTS}
"""


def relatives_of(name: str, assets: Assets, first: Iterable[str] = ()) -> dict[str, str]:
    """Return a few of a series' relatives, each with what it is. Those that come `first` stay."""
    rows, found = assets.rows.get(name, ()), dict[str, str]()
    found |= {row.register: "register" for row in rows if row.register}
    found |= {row.parent: "parent" for row in rows if row.parent}
    for row in rows:
        found |= {each.series: "sibling" for each in assets.children.get(row.parent or "", ())}
    found |= {each.series: "child" for each in assets.children.get(name, ())}
    same = "same meter" if meter_of(name) else "same event"
    found = {other: found.get(other, same) for other in first} | found
    found.pop(name, None)
    return dict(list(found.items())[:MOST_RELATIVES])


def case_view(database: Database, assets: Assets, case: Case) -> dict[str, Any]:
    shown = case.stretches[:MOST_EXPLAINED]
    traits = traits_of(database, {each.series for each in shown})
    whys = [
        {
            "series": s.series,
            "text": why(
                s.reason, points_of(database, s.series, s.start, s.end), traits[s.series].unit
            ),
        }
        for s in shown
    ]
    parents = {row.parent for s in shown for row in assets.rows.get(s.series, ()) if row.parent}
    ((places, names),) = in_lots(parents | traits.keys())
    alerts = database.rows(_ALERTS.format(places), *names, case.end, case.start)
    fields = "source", "kind", "severity", "state", "start", "message"
    return {
        "case": case,
        "why": whys,
        "alerts": [dict(zip(fields, alert, strict=True)) for alert in alerts],
        "relatives": relatives_of(case.series[0], assets, case.series),
    }


def chart_view(
    database: Database, assets: Assets, name: str, start: float, end: float
) -> dict[str, Any]:
    """Return a series' points in a stretch of time or, if they are too many, its `columns`."""
    traits, ((first, last),) = traits_of(database, [name])[name], database.rows(_EXTENT, name, name)
    view = {"series": name, "first": first, "last": last, "step": traits.step, "unit": traits.unit}
    view |= {"energy_unit": unit_of(traits)[0], "kind": traits.kind}
    view["relatives"] = relatives_of(name, assets)
    if first is None:
        return view | {"points": []}
    start, end = max(start, first), min(end, last + traits.step)
    within = name, moment(start), moment(end)
    some = f"SELECT count(*) FROM (SELECT 1 {_WITHIN} LIMIT {MOST_POINTS + 1}) AS some_points"
    if database.rows(some, *within)[0][0] <= MOST_POINTS:
        return view | {"points": points_of(database, name, start, end)}
    return view | {
        "columns": database.rows(_COLUMNS, *within, start, 2 * (end - start) / MOST_POINTS)
    }
