"""Cut a run's series into lots that can be cleaned apart. Related series stay together."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from stream.cleaning.log.reading_rows import WIDTH
from stream.files.batch.states import States, StoredMember, StoredSeries
from stream.files.related import FileCleaner
from stream.files.signals.kinds import Signal
from stream.files.spool import Spool
from stream.messages import Edit
from stream.models.arrays import Floats
from stream.relations.assets import Asset, Assets
from stream.relations.channels import meter_of
from stream.settings import Settings

MOST_READINGS, MOST_SERIES = 100_000, 500  # unless one group has more
LOTS_PER_WORKER = 8  # at least, so that none is left working alone for long


@dataclass
class Lot:
    """All that another machine needs, to clean some series."""

    names: list[str]
    rows: Floats
    counts: list[int]
    signals: dict[str, Signal]
    edits: list[Edit]
    assets: list[Asset]
    meters: list[list[str]]
    series: list[StoredSeries] = field(default_factory=list)  # if the run carries on from states
    members: dict[str, list[StoredMember]] = field(default_factory=dict)  # by group


class Lots:
    """With `states`, a series that has edits and no readings is cleaned too."""

    def __init__(
        self,
        spool: Spool,
        settings: Settings,
        assets: Assets,
        edits: Sequence[Edit],
        states: States | None,
    ) -> None:
        self._spool, self._assets, self._states = spool, assets, states
        self._edits = defaultdict(list)
        for edit in edits:
            self._edits[edit.series].append(edit)
        edited = (name for name in self._edits if states and states.series(name))
        self.names = list(dict.fromkeys([*spool.names, *edited]))
        self._signals, self._meter_of = dict(spool.signals), dict[str, str]()
        if states:
            for stored in filter(None, map(states.series, self.names)):
                new = self._signals.get(name := stored.name, Signal())
                self._signals[name] = stored.signal.then(new, name, states.folder)
                self._meter_of |= {name: stored.meter} if stored.meter else {}
        meters = FileCleaner(settings, self._signals, None, (), assets).meters(
            self.names, spool.rows
        )
        self._meters = {own[0]: own for own in meters}
        for own in meters:
            # A channel that the table leaves out goes with those that it has.
            group = next(filter(None, map(assets.groups.get, own)), f"{meter_of(own[0])}/")
            self._meter_of |= {name: group for name in own if name not in assets.groups}

    def _group(self, name: str) -> str | None:
        return self._assets.groups.get(name) or self._meter_of.get(name)

    def for_workers(self, workers: int) -> Iterator[Lot]:
        groups = defaultdict(list)
        for name in self.names:
            groups[self._group(name) or (name,)].append(name)
        most = min(MOST_READINGS, self._spool.count / (LOTS_PER_WORKER * workers))
        names, count = list[str](), 0
        for own in groups.values():
            names, count = names + own, count + sum(map(self._spool.count_of, own))
            if count > most or len(names) >= MOST_SERIES:
                yield self._lot(names)
                names, count = [], 0
        if names:
            yield self._lot(names)

    def _lot(self, names: list[str]) -> Lot:
        spool, states = self._spool, self._states
        lot = Lot(
            names,
            np.concatenate(
                [np.empty((0, WIDTH)), *(r for name in names for r in spool.rows(name))]
            ),
            list(map(spool.count_of, names)),
            {name: self._signals[name] for name in names if name in self._signals},
            [edit for name in names for edit in self._edits.get(name, ())],
            self._assets.rows_about(names),
            [self._meters[name] for name in names if name in self._meters],
        )
        if states:
            for name in names:
                signal, meter = lot.signals.get(name, Signal()), self._meter_of.get(name)
                stored = states.series(name) or StoredSeries(name, signal, meter, b"")
                lot.series.append(replace(stored, signal=signal, meter=meter))
            groups = set(filter(None, map(self._group, names)))
            lot.members = {group: list(states.members(group)) for group in groups}
        return lot
