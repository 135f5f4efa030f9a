"""What the metrics and the status page need of all names, kept up as each one changes."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from stream.messages import Alert, Severity

MOST_FAULTS = 192  # more rank alike


class Census:
    def __init__(self) -> None:
        self.awake: set[str] = set()
        self.alerts: dict[str, list[Alert]] = {}  # of those that have any
        self.alert_kinds: Counter[tuple[str, Severity]] = Counter()
        self._alerted: dict[Severity, dict[str, None]] = defaultdict(dict)  # the latest last
        # No series has more recent faults than this says. Time takes some away, unnoticed.
        self._faults: dict[str, int] = {}
        self._by_faults: dict[int, dict[str, None]] = defaultdict(dict)

    def note_alerts(self, name: str, alerts: list[Alert]) -> None:
        if alerts == (before := self.alerts.get(name, [])):
            return
        self.alerts.pop(name, None)
        for alert in before:
            self.alert_kinds[alert.kind, alert.severity] -= 1
            self._alerted[alert.severity].pop(name, None)
        for alert in alerts:
            self.alerts[name] = alerts
            self.alert_kinds[alert.kind, alert.severity] += 1
            self._alerted[alert.severity][name] = None

    def faults(self, name: str) -> int:
        return self._faults.get(name, 0)

    def note_faults(self, name: str, count: int) -> None:
        if before := self._faults.pop(name, 0):
            del self._by_faults[before][name]
        if count := min(count, MOST_FAULTS):
            self._faults[name], self._by_faults[count][name] = count, None

    def add_faults(self, names: Iterable[str]) -> None:
        for name, count in Counter(names).items():
            self.note_faults(name, self.faults(name) + count)

    def forget(self, name: str) -> None:
        self.awake.discard(name)
        self.note_alerts(name, [])
        self.note_faults(name, 0)

    def notable(self, faulty: int, alerted: int) -> Iterator[str]:
        """Yield so many with the most faults, and so many with each severity's latest alerts."""
        ranks = (self._by_faults[count] for count in sorted(self._by_faults, reverse=True))
        yield from islice(chain.from_iterable(ranks), faulty)
        for names in self._alerted.values():
            yield from islice(reversed(names), alerted)
