"""The edits and backfills that a worker has read, until their series have had them."""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter
from typing import IO, NamedTuple

from stream.daemon.contract import Record
from stream.daemon.state.edit_record import EditRecord
from stream.daemon.state.entry import Bookmark
from stream.errors import InputError
from stream.kafka.edits import decode_backfill, decode_edit
from stream.messages import EDITS, Edit
from stream.relations.addressing import is_for
from stream.relations.assets import Assets


class _Waiting(NamedTuple):
    edit: EditRecord  # without its body
    start: int  # of that, in the file
    size: int


def _insert(waiting: list[_Waiting], new: _Waiting) -> None:
    """Keep them in order of sending, but put none before one of its own partition."""
    place, edit = len(waiting), new.edit
    while place and (other := waiting[place - 1].edit).place != edit.place:
        if other.timestamp <= edit.timestamp:
            break
        place -= 1
    waiting.insert(place, new)


class Inbox:
    """Bodies wait in an unnamed file, since most are for other workers' series."""

    def __init__(self, names: Callable[[], Iterable[str]], assets: Callable[[], Assets]) -> None:
        self._names, self._assets = names, assets
        self._waiting: dict[str, list[_Waiting]] = defaultdict(list)
        self._wide: list[tuple[Edit, _Waiting]] = []  # with `match` or `under`
        self._seen: set[tuple[str, str]] = set()  # the ids so far, each with its subject
        self._file: IO[bytes] = tempfile.SpooledTemporaryFile(8 << 20)  # noqa: SIM115
        self.due: set[str] = set()  # names that may not have had all of theirs
        self.amended: dict[str, float] = {}  # when an edit last followed a name's backfill

    def close(self) -> None:
        self._file.close()

    def add(self, topic: str, partition: int, record: Record) -> EditRecord | None:
        """Return None for an edit that has come before. Raises InputError if it makes no sense."""
        if record.value is None:
            raise InputError("it has no value. Withdraw an edit with `undo`")
        sent = decode_edit(record.value) if topic == EDITS else None
        series = (sent or decode_backfill(record.value)).series
        if sent and sent.id:
            if (sent.id, sent.subject) in self._seen:
                return None
            self._seen.add((sent.id, sent.subject))
        edit = EditRecord(series, topic, partition, record.offset, record.timestamp, b"")
        new = _Waiting(edit, self._file.seek(0, 2), self._file.write(record.value))
        if sent and not series:
            self._wide.append((sent, new))
            self.due.update(self.fitting(sent))
        else:
            _insert(waiting := self._waiting[series], new)
            self.due.add(series)
            if any(each.edit.topic != EDITS for each in waiting[:-1]):
                self.amended[series] = waiting[-1].edit.timestamp / 1000
        return edit._replace(body=record.value)

    def fitting(self, edit: Edit) -> Iterator[str]:
        assets = self._assets()
        return (name for name in self._names() if is_for(edit, name, assets))

    def _wide_for(self, name: str) -> list[_Waiting]:
        return [each for edit, each in self._wide if is_for(edit, name, self._assets())]

    def look_again(self, *names: str) -> None:
        """Say that some series, or any, may have been replaced by states that have had fewer."""
        self.due.update(self._waiting.keys() & names if names else self._waiting)
        if self._wide:
            self.due.update(filter(self._wide_for, names or self._names()))

    def take(self, series: str, bookmark: Bookmark, sent_by: float) -> Iterator[EditRecord]:
        """Yield those that a series has not had, up to the first with a later Kafka timestamp."""
        waiting = self._waiting.get(series, [])
        if wide := self._wide_for(series):
            arrived, waiting = sorted(waiting + wide, key=attrgetter("start")), []
            for each in arrived:
                _insert(waiting, each)
        for edit, start, size in waiting:
            if not bookmark.has_had(edit):
                if edit.timestamp > sent_by:
                    return
                self._file.seek(start)
                yield edit._replace(series=series, body=self._file.read(size))
        self.due.discard(series)
