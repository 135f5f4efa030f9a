"""Turn a partition's records into entries, without restoring any machine."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, Generic

from stream.daemon.state.chain import DAMAGED, Chain, StoredState
from stream.daemon.state.changelog import Recovery
from stream.daemon.state.edit_record import EditRecord
from stream.daemon.state.entry import Bookmark, Dormant, Entry, M, Summary
from stream.daemon.state.journal import Journal, Sheet
from stream.daemon.state.origin import Origin
from stream.snapshots import pack, unpack


class Restoring(Generic[M]):
    """It is kept apart from the store until it is whole, so it can be dropped at any step."""

    def __init__(
        self,
        partition: int,
        origin: Origin,
        end_offset: int,
        restore: Callable[[Dormant[M]], M],
        name_of: Callable[[Any], str],
    ) -> None:
        self._partition, self._origin, self._end = partition, origin, end_offset
        self._restore, self._name_of = restore, name_of
        self._inputs: dict[str, list[tuple[int, Any]]] = defaultdict(list)
        self.entries: dict[str, Entry[M]] = {}
        self.journal = Journal(0.0, origin.name)
        self.latest = 0.0  # the wall-clock time of the journal's end

    def steps(self, recovery: Recovery, item: type[Any]) -> Iterator[None]:
        for state in recovery.states():
            self._add(state, recovery.keys(state.name))
            yield
        for sheet in self.journal.recover(recovery, item):
            self._catch_up(recovery.topic, sheet)
            yield
        while self._inputs:
            name, inputs = self._inputs.popitem()
            if dormant := self.entries[name].dormant:
                dormant.inputs = pack(inputs)
            yield

    def _add(self, state: StoredState, keys: list[bytes]) -> Entry[M]:
        try:
            if packed := state.summary():
                summary = unpack(packed, Summary)
            else:  # before format 3, or a name that is only in the journal
                stored = state.snapshot().get("bookmark")
                summary = Summary(unpack(stored, Bookmark) if stored else Bookmark(), [], False, 0)
        except DAMAGED as error:
            raise state.damaged(error) from None
        bookmark = summary.bookmark
        bookmark.covered = self._origin.offset(bookmark.covered, bookmark.origin, self._end)
        dormant, chain = Dormant(self._restore, state, summary.alerts), Chain(state.name, keys)
        entry: Entry[M] = Entry(dormant, self._partition, chain, bookmark, stored=bookmark.taken)
        bookmark.origin, entry.quiet_seconds = self._origin.name, summary.quiet_seconds
        entry.settled = bookmark.taken if summary.is_settled else -1
        self.entries[state.name] = entry
        return entry

    def _catch_up(self, topic: str, sheet: Sheet[Any]) -> None:
        """Note each input that is the next for its name. The rest are stored, or a zombie's."""
        covered = self._origin.offset(sheet.covered, sheet.origin, self._end)
        self.latest, entries, name_of = max(self.latest, sheet.ended), self.entries, self._name_of
        for taken, offset, item in sheet.inputs:
            entry = entries.get(name := name_of(item))
            if entry is None and not taken:
                entry = self._add(StoredState(topic, name, []), [])
            if entry and (bookmark := entry.bookmark).taken == taken:
                bookmark.stale = None
                if type(item) is EditRecord:
                    bookmark.note(item)
                    bookmark.seen = bookmark.seen or sheet.ended
                else:
                    bookmark.covered, bookmark.seen, bookmark.taken = (
                        covered,
                        sheet.ended,
                        taken + 1,
                    )
                self._rest_on(entry, sheet)
                self._inputs[name].append((offset, item))
        for taken, alert in sheet.silences:
            if (entry := entries.get(alert.source)) and entry.bookmark.taken == taken:
                entry.bookmark.stale = alert
                self._rest_on(entry, sheet)

    @staticmethod
    def _rest_on(entry: Entry[M], sheet: Sheet[Any]) -> None:
        if not entry.dirty or sheet.began < entry.since:
            entry.dirty, entry.since = True, sheet.began
