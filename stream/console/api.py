"""The console's questions and commands. Each blocks, and raises InputError for a bad request."""

import math
import time
from collections.abc import Mapping
from datetime import datetime
from itertools import islice
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct

from stream.console.access import User
from stream.console.cases import unit_of
from stream.console.deciding import UNDO, Decider
from stream.console.overview import distinct, overview
from stream.console.previews import preview
from stream.console.queue import Filter, Queue
from stream.console.views import case_view, chart_view
from stream.database.direct import Database
from stream.database.series import traits_of
from stream.database.trail import WAITING, trail
from stream.errors import InputError
from stream.kafka.decoding import LONGEST_NAME, time_of
from stream.messages import Action, Edit
from stream.relations.assets import Assets

Query = Mapping[str, str]
MOST_CASES, MOST_EDITS, MOST_NAMES, MOST_CHOICES = 1000, 5000, 20, 1000
NAMES_SECONDS = 60  # for which the list of all series is used again
Name = Annotated[str, Meta(min_length=1, max_length=LONGEST_NAME)]
Shape = TypeVar("Shape")


class _Target(Struct):
    series: Name
    start: datetime
    end: datetime | None = None


class _Decision(Struct):
    action: Action
    stretches: Annotated[list[_Target], Meta(min_length=1, max_length=MOST_EDITS)]
    value: float | None = None
    note: Annotated[str, Meta(max_length=2000)] | None = None


class _Named(Struct):
    series: Name
    id: str


def _parsed(body: bytes, shape: type[Shape]) -> Shape:
    try:
        return msgspec.json.decode(body, type=shape)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The request is not understood: {error}.") from None


def _times(query: Query) -> dict[str, float]:
    ends = {"start": -math.inf, "end": math.inf}
    return ends | {name: time_of(dict(query), name) for name in ends if query.get(name)}


def _limit(query: Query) -> int:
    if not (text := query.get("limit", str(MOST_CASES))).isdecimal():
        raise InputError("limit is a whole number.")
    return int(text[:9])


class Api:
    def __init__(self, database: Database, assets: Assets, queue: Queue, decider: Decider) -> None:
        self._database, self._assets, self._queue, self._decider = database, assets, queue, decider
        self._names: tuple[float, list[str]] = -math.inf, []
        self._labels = sorted(
            {"=".join(each) for rows in assets.rows.values() for row in rows for each in row.labels}
        )

    def session(self, _: Query, user: User) -> object:
        return {
            "user": user.name,
            "may_edit": user.may_edit,
            "has_broker": self._decider.has_broker,
            "labels": self._labels[:MOST_CHOICES],
            "branches": sorted(self._assets.children)[:MOST_CHOICES],
        }

    def _found(self, query: Query) -> list[Any]:
        words = {name: text for name, text in query.items() if name != "limit" and text}
        try:
            return self._queue.find(msgspec.convert(words | _times(query), Filter))
        except msgspec.ValidationError as error:
            raise InputError(f"The filter is not understood: {error}.") from None

    def cases(self, query: Query, _: User) -> object:
        return self._found(query)[: _limit(query)]

    def queue(self, query: Query, _: User) -> object:
        found = self._found(query)
        return {
            "cases": found[: _limit(query)],
            "total": len(found),
            "counts": self._queue.counts(),
        }

    def case(self, query: Query, _: User) -> object:
        case = next((each for each in self._queue.cases if each.id == query.get("id")), None)
        return case and case_view(self._database, self._assets, case)

    def chart(self, query: Query, _: User) -> object:
        return chart_view(self._database, self._assets, query.get("series", ""), **_times(query))

    def series(self, query: Query, _: User) -> object:
        """Return the names that have a text, whether they have a case or not. Its own is first."""
        if time.monotonic() > self._names[0] + NAMES_SECONDS:
            listing = (
                f"{distinct('points', 'series')} SELECT name FROM names WHERE name IS NOT NULL"
            )
            self._names = time.monotonic(), [name for (name,) in self._database.rows(listing)]
        text = query.get("search", "").strip().casefold()
        found = [name for name in self._names[1] if text in name.casefold()]
        return sorted(found, key=lambda name: name.strip().casefold() != text)[:MOST_NAMES]

    def overview(self, *_: object) -> object:
        return overview(self._database, self._queue)

    def audit(self, query: Query, _: User) -> object:
        """Return the latest edits first, of one `series` or of all."""
        own = ("series = ?", query["series"]) if query.get("series") else ()
        text, entries = query.get("search", "").strip().casefold(), trail(self._database, *own)
        ids = {(each.id, each.series) for each in entries}
        fitting = (
            each
            for each in reversed(entries)
            if text
            in f"{each.series}\n{each.action}\n{each.by or ''}\n{each.note or ''}".casefold()
        )
        shown = list(islice(fitting, _limit(query)))
        traits = traits_of(self._database, {each.series for each in shown})
        return [
            msgspec.structs.asdict(each)
            | {"outcome": "waiting" if each.revision == WAITING else each.outcome}
            | {"is_undone": (UNDO + each.id, each.series) in ids}
            | {"unit": unit_of(traits[each.series])[0]}
            for each in shown
        ]

    def _edits(self, body: bytes, user: User) -> list[Edit]:
        asked = _parsed(body, _Decision)
        if "\0" in "".join([asked.note or "", *(each.series for each in asked.stretches)]):
            raise InputError("A name or a note may not have a NUL character.")
        try:
            return [
                Edit(
                    s.series,
                    asked.action,
                    s.start,
                    s.end,
                    asked.value,
                    user.name,
                    asked.note or None,
                )
                for s in asked.stretches
            ]
        except InputError as error:
            raise InputError(f"This edit cannot be applied: {error}.") from None

    def preview(self, body: bytes, user: User) -> object:
        return preview(self._database, self._edits(body, user))

    def edit(self, body: bytes, user: User) -> object:
        return self._send(self._edits(body, user))

    def undo(self, body: bytes, user: User) -> object:
        named = _parsed(body, list[_Named])[:MOST_EDITS]
        inverse = self._decider.inverse
        return self._send([e for each in named for e in inverse(each.series, each.id, user.name)])

    def _send(self, edits: list[Edit]) -> object:
        sent = self._decider.send(edits)
        self._queue.refresh(only_edits=True)
        return [{"series": each.series, "id": each.id} for each in sent]
