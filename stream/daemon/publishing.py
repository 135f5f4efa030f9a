"""Send a role's results to their topics, and count them."""

import asyncio

import msgspec

from stream import messages
from stream.daemon.contract import Result, Role, Unusable
from stream.daemon.dead_letters import dead_letters
from stream.daemon.outbox import Message, Outbox
from stream.kafka.topics import source_of
from stream.messages import Point, encode, point_json
from stream.output import Unapplied
from stream.settings import Settings

SLICE = 1000  # points
_encode_lines = msgspec.json.Encoder().encode_lines


def _encoded(points: list[Point], odd: list[Point]) -> list[Message]:
    """Return the points' messages. Only those that are `odd` need a closer look."""
    values = _encode_lines(points).split(b"\n")
    if any(point.evidence is None for point in odd):
        for place in [at for at, point in enumerate(points) if point.reason]:
            values[place] = point_json(points[place])
    return list(zip([point.series.encode() for point in points], values, strict=False))


def _letter(unapplied: Unapplied) -> Unusable:
    edit = unapplied.edit
    return unapplied.origin[1], (edit.series.encode(), encode(edit)), unapplied.describe()


async def publish(out: Result, role: Role, settings: Settings, outbox: Outbox) -> None:
    send, topic, counts = outbox.send, settings.topic, role.counts
    role.regroup(out)
    odd = [point for point in out.points if point.reason or point.quality != "good"]
    role.published.update((point.quality, point.reason) for point in odd)
    if good := len(out.points) - len(odd):
        role.published["good", None] += good
    if out.points:
        await send(topic(messages.CLEAN), _encoded(out.points, odd))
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
    audits: list[Message] = [(each.series.encode(), encode(each)) for each in out.audits]
    await outbox.send_if_allowed(topic(messages.AUDIT), audits)
    own = [(source_of(settings, role.name), out.partition, each) for each in out.unusable]
    edits = [(topic(messages.EDITS), each.origin[0], _letter(each)) for each in out.unapplied]
    if refused := own + edits + out.refused:
        letters = [part for at, p, each in refused for part in dead_letters(at, p, *each)]
        await send(topic(messages.DEAD_LETTERS), letters)
        counts["dead_letters"] += len(refused)
        for source, partition, (offset, message, cause) in refused:
            role.dead_letters.add(source, partition, offset, cause, message)
    counts["duplicates"] += out.duplicates + out.blanks
    counts["unknown_flags"] += out.unknown_flags
    counts["corrections"] += out.corrections
    role.note_published([point.series for point in odd if point.quality != "good"])
