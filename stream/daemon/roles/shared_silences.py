"""One alert for many series that fall silent together."""

from collections import defaultdict

from msgspec.structs import replace

from stream.messages import Alert
from stream.output import Output

MANY = 20  # series that are overdue at once have one cause
KIND = "delivery"


class SharedSilences:
    """Each member keeps a copy of the alert, with its own name as the source, so that is stored."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._members: dict[Alert, dict[str, float]] = defaultdict(dict)  # when each was last seen
        self._returned: dict[Alert, int] = {}
        self._dwindled: list[str] = []

    def alert_for(self, own: Alert, seen: float, within: float, overdue: int, out: Output) -> Alert:
        """Return what a series keeps in place of its own `stale` alert, and publish any new one."""
        for shared, members in self._members.items():
            if abs(next(iter(members.values())) - seen) <= within:
                members[own.source] = seen
                return replace(shared, source=own.source)
        if overdue < MANY:
            out.alerts.append(own)
            return own
        message = "Many series have fallen silent together, so forecasts stand in"
        out.alerts.append(
            shared := Alert.firing(self._source, KIND, own.start.timestamp(), message)
        )
        self._members[shared][own.source] = seen
        return replace(shared, source=own.source)

    def recover(self, kept: Alert, seen: float) -> None:
        if kept.kind == KIND:
            self._members[replace(kept, source=self._source)][kept.source] = seen

    def end(self, kept: Alert, end: float, message: str, out: Output) -> None:
        """Resolve a series' silence. A shared one ends with its last member's."""
        if kept.kind != KIND:
            out.alerts.append(kept.resolved(end, message))
            return
        members = self._members[shared := replace(kept, source=self._source)]
        members.pop(kept.source, None)
        self._returned[shared] = self._returned.get(shared, 0) + 1
        if not members:
            out.alerts.append(shared.resolved(end, message))
            del self._members[shared], self._returned[shared]

    def stragglers(self) -> list[str]:
        """Return the few that are still silent where the others were back at the last call."""
        found, self._dwindled = self._dwindled, []
        for shared, count in self._returned.items():
            if len(members := self._members.get(shared, {})) < min(MANY, count):
                self._dwindled += members
        return [name for name in found if name in self._dwindled]
