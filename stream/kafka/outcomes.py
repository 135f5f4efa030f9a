"""Wait for what becomes of an edit, and publish what was made of one outside the daemon."""

import time
from collections.abc import Iterator
from contextlib import suppress

import msgspec

from stream.errors import GridsieveError
from stream.kafka.edits import send_edits
from stream.kafka.listener import Listener
from stream.kafka.sender import Sender
from stream.kafka.topics import create_topics, may_see
from stream.messages import AUDIT, CLEAN, DAILY, EDITS, Audit, Edit, encode, point_json
from stream.output import Output
from stream.settings import Settings


def send_and_wait(settings: Settings, edit: Edit, seconds: float) -> Iterator[Audit]:
    """Yield its outcomes that come in time. A login that may not read them gets none."""
    edit, topic, listener = edit.identified(), settings.topic(AUDIT), None
    create_topics(settings, [settings.topic(EDITS)])
    if seconds and may_see(settings, topic):
        with suppress(GridsieveError):
            listener = Listener(settings, [topic], from_start=False)
    try:
        send_edits(settings, [edit])
        deadline = time.monotonic() + seconds
        while listener and (left := deadline - time.monotonic()) > 0:
            for audit in _arrived(listener, left):
                if audit.id == edit.id:
                    yield audit
                    if edit.series:
                        return
    finally:
        if listener:
            listener.close()


def _arrived(listener: Listener, seconds: float) -> list[Audit]:
    found = []
    with suppress(GridsieveError):  # the edit has been sent all the same
        for _, message in listener.poll(seconds):
            with suppress(ValueError):
                found.append(msgspec.json.decode(message, type=Audit))
    return found


def publish(settings: Settings, out: Output) -> None:
    with Sender(settings) as sender:
        for point in out.points:
            sender.send(settings.topic(CLEAN), point.series, point_json(point))
        for day in out.days:
            sender.send(settings.topic(DAILY), day.series, encode(day))
        sender.flush()  # an outcome speaks of what has been published
        for audit in out.audits:
            sender.send(settings.topic(AUDIT), audit.series, encode(audit))
