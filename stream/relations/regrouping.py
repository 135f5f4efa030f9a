"""Which series have relatives, and the reports that take their verdicts to their group."""

from collections.abc import Callable

from msgspec.structs import replace

from stream.messages import Alert
from stream.output import Output
from stream.relations.assets import Assets
from stream.relations.channels import meter_of
from stream.relations.member import VERSION, Report
from stream.relations.verdicts import About
from stream.settings import SeriesSettings, Settings

OWN_KINDS = ("stale", "delivery")  # of alerts by the wall clock, which wait for nothing


class Regrouping:
    """A message's channels are one group too, if `reconcile` is asked for or there is a table."""

    def __init__(self, settings: Settings, assets: Assets) -> None:
        self.assets, self._groups = assets, assets.groups
        has_channels = any(len(each.channels) > 1 for each in (settings.input, *settings.inputs))
        self._by_meter = has_channels and bool(settings.assets or "reconcile" in settings.roles)

    def group_of(self, name: str) -> str | None:
        return self._groups.get(name) or (meter_of(name) if self._by_meter else None) or None

    def place_of(self, name: str, settings: Settings) -> tuple[SeriesSettings, str | None]:
        """Return a series' settings with its cells, and its group."""
        return self.assets.settings_of(name, settings.for_series(name)), self.group_of(name)

    def messages(
        self, out: Output, about: Callable[[str], About | None] | None = None
    ) -> list[tuple[bytes, bytes]]:
        """Return the reports on `out`, and take their alerts from it: the group's go out instead.

        Only a series' cleaner says what it is `about`, and which rows it has.
        """
        if not (self._groups or self._by_meter):
            return []
        found: dict[str, Report | None] = {}

        def report(name: str) -> Report | None:
            if name not in found:
                group = self.group_of(name)
                found[name] = own = Report(VERSION, group, name) if group else None
                if own and about:
                    rows = self.assets.rows.get(name, ())
                    own.about, own.assets = about(name), [replace(r, settings=()) for r in rows]
            return found[name]

        for point in out.points:
            if point.revision and (own := report(point.series)):
                own.points.append(point)
        for day in out.days:
            if own := report(day.series):
                own.days.append(day)
        kept: list[Alert] = []
        for alert in out.alerts:
            own = None if alert.kind in OWN_KINDS else report(alert.source)
            (own.alerts if own else kept).append(alert)
        out.alerts = kept
        return [message for own in found.values() if own for message in own.messages()]
