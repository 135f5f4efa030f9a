"""What the status page shows, read from the workers' memory when it is asked for."""

import asyncio
import time
from collections.abc import Iterator, Sequence
from typing import Any

from stream.daemon.contract import Role
from stream.daemon.roles.clean import CleanRole
from stream.daemon.roles.recent_faults import SLOTS
from stream.daemon.roles.soc import SocRole
from stream.daemon.roles.stateful import StatefulRole
from stream.daemon.web.sources import OPENED_SLOTS, fleet_view, series_view
from stream.daemon.web.survey import Survey, Surveys
from stream.daemon.worker import Worker

Status = dict[str, Any]


def status_of(workers: Sequence[Worker], search: str = "") -> Status:
    """Return the roles, and what needs attention among the names that have `search`, at once."""
    roles, survey = [worker.role for worker in workers], Survey(search)
    list(survey.slices(roles))
    list(_add_charts(status := _overview(workers, survey), roles, survey))
    return status


async def status_between_work(workers: Sequence[Worker], surveys: Surveys, search: str) -> Status:
    """Return the same without holding up any reading. Its survey may be some seconds old."""
    survey = await surveys.of(search)
    for _ in _add_charts(status := _overview(workers, survey), [w.role for w in workers], survey):
        await asyncio.sleep(0)
    return status


def source_named(workers: Sequence[Worker], name: str) -> Status | None:
    """Return the series and the fleet of this name, with their alerts, if there is either."""
    found: Status = {"series": None, "fleet": None, "alerts": []}
    for role in (worker.role for worker in workers):
        if isinstance(role, CleanRole) and (series := role.entries.get(name)):
            found["series"] = series_view(name, series, OPENED_SLOTS)
            found["alerts"] += series.alerts
        elif isinstance(role, SocRole) and (fleet := role.entries.get(name)):
            found["fleet"] = fleet_view(name, fleet)
            found["alerts"] += fleet.alerts
    return found if found["series"] or found["fleet"] else None


def _overview(workers: Sequence[Worker], survey: Survey) -> Status:
    brokers = [worker.silent_broker for worker in workers]
    causes = [cause for worker in workers for cause in worker.role.dead_letters.causes()]
    return {
        "roles": [_role(worker, survey) for worker in workers],
        "silent_broker": brokers[0] if brokers and all(brokers) else None,
        "series": [],
        "fleets": [],
        "alerts": survey.alerts,
        "open_alerts": survey.alert_kinds.total(),
        "alert_kinds": [
            {"kind": kind, "severity": severity, "count": count}
            for (kind, severity), count in survey.alert_kinds.most_common()
        ],
        "dead_letters": sorted(causes, key=lambda cause: -cause.count),
        "worst": [{"name": each.name, "faults": -each.soundness} for each in survey.worst],
        "recent_points": SLOTS,
        "age_seconds": round(time.monotonic() - survey.began, 1),
    }


def _role(worker: Worker, survey: Survey) -> Status:
    role = worker.role
    return {
        "name": role.name,
        "state": "stalled" if not worker.is_healthy else "ready" if worker.is_ready else "starting",
        "lag": worker.backlog,
        "messages": role.counts["messages"],
        "dead_letters": role.counts["dead_letters"],
        "sources": len(role.entries) if isinstance(role, StatefulRole) else None,
        "matches": survey.matches[role.name],
    }


def _add_charts(status: Status, roles: Sequence[Role], survey: Survey) -> Iterator[None]:
    """Add them in order of name, each with its `rank`. A name may have gone since the survey."""
    for role in roles:
        ranks = {each.name: rank for rank, each in enumerate(survey.shown.get(role.name, ()))}
        for name, rank in sorted(ranks.items()):
            if isinstance(role, CleanRole) and (series := role.entries.get(name)):
                status["series"].append(series_view(name, series) | {"rank": rank})
            elif isinstance(role, SocRole) and (fleet := role.entries.get(name)):
                status["fleets"].append(fleet_view(name, fleet) | {"rank": rank})
            yield
