"""Clean a file's series, and lay over them what their relatives show.

Related series wait on the disk until all are cleaned. Any other goes straight through.
"""

import pickle
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, islice
from typing import IO, Any

import msgspec
import numpy as np

from stream.cleaning.cleaner import Cleaner
from stream.cleaning.log.reading_rows import FLAG, NULL, TIME
from stream.cleaning.offline import Cleaned, clean_series
from stream.cleaning.repair.inpaint import Model
from stream.files.signals.kinds import Signal
from stream.files.signals.settings import as_the_file_says, with_signals
from stream.messages import Alert, Edit, Point
from stream.models.arrays import Floats
from stream.relations import channels
from stream.relations.assets import Assets
from stream.relations.days import summed
from stream.relations.events import merged
from stream.relations.reconcile import reconcile
from stream.relations.verdicts import About, Label, Verdicts, as_rows
from stream.settings import Settings

Pieces = Callable[[str], Iterable[Floats]]  # a series' readings, as rows
_decode_points = msgspec.msgpack.Decoder(list[Point]).decode


class _Shelf:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._starts = file, dict[object, int]()

    def put(self, key: object, value: object) -> None:
        self._starts[key] = self._file.seek(0, 2)
        pickle.dump(value, self._file)  # it never leaves the process, so it needs no format

    def has(self, key: object) -> bool:
        return key in self._starts

    def get(self, key: object) -> Any:
        if key not in self._starts:
            return None
        self._file.seek(self._starts[key])
        return pickle.load(self._file)


class FileCleaner:
    def __init__(
        self,
        settings: Settings,
        signals: Mapping[str, Signal],
        model: Model | None,
        edits: Sequence[Edit] = (),
        assets: Assets | None = None,
    ) -> None:
        self._settings, self._signals, self._model = settings, signals, model
        self._edits, self._assets = defaultdict[str, list[Edit]](list), assets or Assets()
        for edit in edits:
            self._edits[edit.series].append(edit)

    def settings_of(self, name: str) -> Settings:
        return with_signals(self._assets.over(self._settings, name), self._signals, only=name)

    def alone(
        self, name: str, pieces: Pieces, going_on: Cleaner | None = None, *, in_arrays: bool = False
    ) -> Iterator[Cleaned]:
        """Yield a series' own verdicts. A cleaner that is `going_on` can take more afterwards."""
        own, edits = self.settings_of(name), self._edits.get(name, ())
        for out in clean_series(
            name,
            pieces(name),
            own,
            self._model,
            going_on,
            edits,
            is_last=not going_on,
            in_arrays=in_arrays,
        ):
            if out.description:
                signal = self._signals.get(name)
                out.description = as_the_file_says(out.description, own.for_series(name), signal)
            yield out

    def clean(
        self,
        names: Sequence[str],
        pieces: Pieces,
        count: Callable[[int], None] = lambda _: None,
        meters: list[list[str]] | None = None,
        *,
        in_arrays: bool = False,
    ) -> Iterator[tuple[str, Cleaned]]:
        """Yield the winners of each series in turn. `count` is told of each lot of points."""
        meters = self.meters(names, pieces) if meters is None else meters
        paired = set[str]().union(*meters)
        related = [name for name in names if name in paired or name in self._assets.groups]
        with tempfile.TemporaryFile() as file:
            shelf, alerts = _Shelf(file), list[Alert]()
            for name in related:
                whole = joined(self.alone(name, pieces))
                count(len(whole.points))
                shelf.put(name, self._verdicts(name, whole))
                shelf.put((name, "points"), msgspec.msgpack.encode(whole.points))
                shelf.put((name, "rest"), replace(whole, points=[], alerts=[]))
                alerts += whole.alerts
            found = reconcile(self._assets, shelf.get, meters)
            told = defaultdict(list)
            for alert in merged(alerts, self._assets, found):
                told[alert.source if shelf.has(alert.source) else related[-1]].append(alert)
            for name in names:
                if not shelf.has(name):
                    for out in self.alone(name, pieces, in_arrays=in_arrays):
                        count(len(out.points) + len(out.plain))
                        yield name, out
                    continue
                out, points = shelf.get((name, "rest")), _decode_points(shelf.get((name, "points")))
                if verdicts := shelf.get(name):
                    for place, point in (laid := found.laid_over(verdicts)).items():
                        points[place] = point
                    out.days = summed(out.days, verdicts, laid, found)
                yield name, replace(out, points=points, alerts=told[name])

    def meters(self, names: Sequence[str], pieces: Pieces) -> list[list[str]]:
        """Return the channels of each meter that is in the table, or has a register or tariffs."""

        def is_register(name: str) -> bool:
            own = self.settings_of(name).for_series(name)
            return "register" in (self._signals.get(name, Signal()).kind, own.kind)

        def have_turns(own: list[str]) -> bool:
            firsts = (rows for name in own for rows in islice(pieces(name), 1))
            stamps = [np.unique(rows[rows[:, FLAG] < NULL, TIME]) for rows in firsts]
            return any(channels.take_turns(*pair) for pair in combinations(stamps, 2))

        groups = defaultdict(list)
        for name in filter(self._assets.groups.__contains__, names):
            groups[self._assets.groups[name]].append(name)
        listed = [own for group in groups.values() for own in channels.meters(group)]
        known = {tuple(own) for own in listed}
        others = (own for own in channels.meters(names) if tuple(own) not in known)
        return listed + [own for own in others if any(map(is_register, own)) or have_turns(own)]

    def _verdicts(self, name: str, whole: Cleaned) -> Verdicts | None:
        own, labels = self.settings_of(name).for_series(name), list[Label]()
        about = whole.description and About.of(whole.description, own)
        if not (about and whole.points):
            return None
        return Verdicts(name, about, as_rows(whole.points, labels), labels)


def joined(parts: Iterable[Cleaned]) -> Cleaned:
    whole, *rest = parts
    for part in rest:
        for name, value in vars(part).items():
            is_sum = isinstance(value, list | int)
            setattr(whole, name, getattr(whole, name) + value if is_sum else value)
    return whole
