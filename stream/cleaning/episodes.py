"""One alert when a fault starts, and one when it ends."""

from collections.abc import Iterator

from msgspec import Struct, field

from stream.messages import Alert
from stream.timestamps import duration


class Episodes(Struct):
    firing: dict[str, Alert] = field(default_factory=dict)  # by kind
    told: list[str] = field(default_factory=list)  # the kinds of notice that are given only once
    postponed: list[Alert] = field(default_factory=list)  # of gaps whose readings may yet come

    def begin(self, alert: Alert) -> None:
        self.firing[alert.kind] = alert

    def end_before(self, ts: float) -> Iterator[Alert]:
        """Take out those that began before `ts`, and yield each as resolved."""
        for kind, alert in list(self.firing.items()):
            if (lasted := ts - alert.start.timestamp()) > 0:
                message = f"{alert.message}. It lasted {duration(lasted)}"
                yield self.firing.pop(kind).resolved(ts, message)

    def is_first(self, kind: str) -> bool:
        if is_first := kind not in self.told:
            self.told.append(kind)
        return is_first

    def take_overdue(self, before: float) -> list[Alert]:
        overdue = [alert for alert in self.postponed if alert.start.timestamp() < before]
        del self.postponed[: len(overdue)]
        return overdue
