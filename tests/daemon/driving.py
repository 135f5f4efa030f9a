"""Drive a role as its worker does, with a list for its changelog."""

import asyncio
import math
from types import SimpleNamespace
from unittest import mock

from stream.daemon.contract import Result
from stream.daemon.roles.clean import CleanRole
from stream.daemon.state.changelog import Recovery
from stream.daemon.state.checkpoint import Checkpoints
from stream.daemon.state.origin import Origin
from stream.messages import reading_json
from stream.settings import Settings
from tests.series import load, readings

FEED = readings(load(days=12))
VALUES = list(map(reading_json, FEED))


def process(role, values, first=0, now=0.0):
    records = [
        SimpleNamespace(offset=first + i, timestamp=0, key=b"key", value=value)
        for i, value in enumerate(values)
    ]
    return published(role, asyncio.run(role.process(0, records, now)))


def published(role, out):
    role.note_published([point.series for point in out.points if point.quality != "good"])
    return out


def joined(results):
    whole = Result()
    for out in results:
        for name, part in vars(out).items():
            if isinstance(part, list):
                getattr(whole, name).extend(part)
    return whole


def by_name(results):
    """Return what they publish. Only the order within each series is promised."""
    whole = joined(results)
    own = whole.points, whole.days, whole.requests
    return (
        *(sorted(messages, key=lambda message: message.series) for messages in own),
        sorted(whole.alerts, key=lambda alert: alert.source),
        sorted(whole.unusable),
    )


def idle_tasks(role, now):
    """Return all that an idle worker does between two batches."""
    return published(role, joined(role.periodic_tasks(now, idle=True, seconds=math.inf)))


def checkpoint(role, offset, now=0.0, *, due_only=True, is_member=True):
    """Return what a checkpoint writes, in order."""
    written = []

    async def send_to(topic, partition, records):
        written.extend(records)

    outbox = SimpleNamespace(drain=mock.AsyncMock(), send_to=send_to)
    commit = mock.AsyncMock(return_value=is_member)
    checkpoints = Checkpoints(role, outbox, "changelog", commit, asyncio.Lock())
    checkpoints.offsets[0] = offset
    with mock.patch("time.time", return_value=now):
        asyncio.run(checkpoints.take(math.inf, due_only=due_only))
    return written


def stored(role, offset, now=0.0):
    """Return what a worker writes as it stops."""
    return checkpoint(role, offset, now, due_only=False)


def recovered(log, role=None, end_offset=10**9, origin=None, partition=0):
    """Return a role that has taken over a partition from its changelog."""
    recovery, role = Recovery("changelog"), role or CleanRole(Settings())
    for record in log:
        recovery.add(*record)
    restoring = role.restoring(partition, origin or Origin(), end_offset)
    for _ in restoring.steps(recovery, role.item):
        assert partition not in role.store.journals  # so that it can be cancelled
    role.take_over(partition, restoring)
    role.take(partition)
    return role
