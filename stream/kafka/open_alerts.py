"""The alerts that are firing, as their topic tells."""

from collections import defaultdict
from collections.abc import Callable
from operator import attrgetter

import msgspec

from stream import messages
from stream.kafka.connection import Broker, settings_of
from stream.kafka.listener import Listener
from stream.messages import Alert

KEPT_ENDS = 1000  # for each source; a worker that starts again repeats only its latest alerts
_decode = msgspec.json.Decoder(Alert).decode


class OpenAlerts:
    """It reads from the topic's start, since an alert may have been open for days."""

    def __init__(self, broker: Broker, wants: Callable[[str], bool]) -> None:
        topic = settings_of(broker).topic(messages.ALERTS)
        self._listener, self._wants = Listener(broker, [topic], from_start=True), wants
        self._firing: defaultdict[str, dict[str, Alert]] = defaultdict(dict)  # by source and id
        self._ended: defaultdict[str, dict[str, None]] = defaultdict(dict)  # likewise, in order

    def of(self, source: str) -> list[Alert]:
        """Raises BrokerError if the broker stops delivering."""
        for batch in self._listener.backlog():
            for _, value in batch:
                if self._wants((alert := _decode(value)).source):
                    self._take(alert)
        return sorted(self._firing.get(source, {}).values(), key=attrgetter("start"))

    def _take(self, alert: Alert) -> None:
        firing, ended = self._firing[alert.source], self._ended[alert.source]
        if alert.state == "resolved":
            firing.pop(alert.id, None)
            ended[alert.id] = None
            if len(ended) > KEPT_ENDS:
                del ended[next(iter(ended))]
        elif alert.id not in ended:
            firing[alert.id] = alert

    def close(self) -> None:
        self._listener.close()
