"""One alert for each event, however many related series have seen it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from stream.messages import Alert
from stream.relations.assets import Assets
from stream.relations.findings import Findings
from stream.timestamps import HOUR

SHARED_BY = 3  # members at least, and half of a family, for an event to be the parent's


def merged(alerts: Sequence[Alert], assets: Assets, found: Findings) -> list[Alert]:
    """Return the series' own alerts and the findings', with one for each event."""
    explained: Mapping[str, list[tuple[float, float]]] = defaultdict(list)
    for name, start, end in found.explained:
        explained[name].append((start - HOUR, end + HOUR))
    events: dict[tuple[str, str, float], list[Alert]] = defaultdict(list)
    dropped = set()
    for alert in (alert for alert in alerts if alert.state == "firing"):
        start = alert.start.timestamp()
        if any(since <= start <= until for since, until in explained.get(alert.source, ())):
            dropped.add(alert.id)
            continue
        parents = {
            row.parent for row in assets.rows.get(alert.source, ()) if row.start <= start < row.end
        }
        for parent in filter(assets.children.__contains__, {alert.source, *parents}):
            events[str(parent), alert.kind, start // HOUR].append(alert)
    ends = {alert.id: alert.end for alert in alerts}
    shared = []
    for (parent, kind, _), own in sorted(events.items(), key=lambda each: each[0]):
        own = [alert for alert in own if alert.id not in dropped]
        if len(own) >= max(SHARED_BY, len(assets.children[parent]) / 2):
            dropped.update(alert.id for alert in own)
            first = min(own, key=lambda alert: (alert.start, alert.source != parent, alert.source))
            message = f'In {len(own)} related series at once. "{first.source}": {first.message}'
            shared.append(
                Alert.firing(parent, kind, first.start.timestamp(), message, first.severity)
            )
            if all(lasts := [ends[alert.id] for alert in own]):
                shared.append(shared[-1].resolved(max(filter(None, lasts)).timestamp()))
    return [*(alert for alert in alerts if alert.id not in dropped), *shared, *found.alerts]
