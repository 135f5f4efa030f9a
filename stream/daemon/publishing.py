"""Send a role's results to their topics, and count them."""

import asyncio
from collections import Counter

from stream import messages
from stream.daemon.contract import Result, Role, Unusable
from stream.daemon.dead_letters import dead_letters
from stream.daemon.outbox import Message, Outbox
from stream.kafka.topics import source_of
from stream.messages import Point, encode, point_json
from stream.output import Unapplied
from stream.settings import Settings

SLICE = 1000  # points


def _encoded(points: list[Point], published: Counter[tuple[str | None, ...]]) -> list[Message]:
    """Return the points' messages, and count them. Nearly all are good, and need no closer look."""
    odd = [(p.quality, p.reason) for p in points if p.reason or p.quality != "good"]
    published.update(odd)
    if good := len(points) - len(odd):
        published["good", None] += good
    return [(p.series.encode(), point_json(p)) for p in points]


def _letter(unapplied: Unapplied) -> Unusable:
    edit = unapplied.edit
    return unapplied.origin[1], (edit.series.encode(), encode(edit)), unapplied.describe()


async def publish(out: Result, role: Role, settings: Settings, outbox: Outbox) -> None:
    send, topic, counts = outbox.send, settings.topic, role.counts
    role.regroup(out)
    if out.points:
        await send(topic(messages.CLEAN), _encoded(out.points, role.published))
    for first in range(0, len(out.encoded_points), SLICE):
        await send(topic(messages.CLEAN), out.encoded_points[first : first + SLICE])
        await asyncio.sleep(0)  # live readings go between the slices
    await outbox.send_if_allowed(topic(messages.FILLS), out.fills)
    if out.estimates:
        await send(topic(messages.SOC), [(e.fleet.encode(), encode(e)) for e in out.estimates])
        role.published.update((estimate.quality,) for estimate in out.estimates)
    if out.requests:
        await send(topic(messages.GAPS), [(r.series.encode(), encode(r)) for r in out.requests])
        counts["gap_requests"] += len(out.requests)
    if out.days:
        await send(topic(messages.DAILY), [(day.series.encode(), encode(day)) for day in out.days])
        counts.update(f"days {day.verdict}" for day in out.days)
    if out.alerts:
        await send(topic(messages.ALERTS), [(a.source.encode(), encode(a)) for a in out.alerts])
        counts["alerts"] += sum(alert.state == "firing" for alert in out.alerts)
    await send(topic(messages.VERDICTS), out.reports)
    own = [(source_of(settings, role.name), out.partition, each) for each in out.unusable]
    edits = [(topic(messages.EDITS), each.origin[0], _letter(each)) for each in out.unapplied]
    if refused := own + edits + out.refused:
        letters = [part for at, p, each in refused for part in dead_letters(at, p, *each)]
        await send(topic(messages.DEAD_LETTERS), letters)
        counts["dead_letters"] += len(refused)
        for source, partition, (offset, _, cause) in refused:
            role.dead_letters.add(source, partition, offset, cause)
    counts["duplicates"] += out.duplicates + out.blanks
    counts["unknown_flags"] += out.unknown_flags
    counts["corrections"] += out.corrections
