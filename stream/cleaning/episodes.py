"""One alert when a fault starts, and one when it ends."""

from collections.abc import Iterator

from stream.messages import Alert
from stream.timestamps import duration


def ended_episodes(episodes: dict[str, Alert], ts: float) -> Iterator[Alert]:
    """Take out the episodes that began before `ts`, and yield each as resolved."""
    for kind, alert in list(episodes.items()):
        if (lasted := ts - alert.start.timestamp()) > 0:
            yield episodes.pop(kind).resolved(ts, f"{alert.message}. It lasted {duration(lasted)}")
