"""The edits and backfills that a worker has read, until their series have had them."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from typing import IO, NamedTuple

from stream.daemon.contract import Record
from stream.daemon.state.edit_record import EditRecord
from stream.daemon.state.entry import Bookmark
from stream.errors import InputError
from stream.kafka.edits import decode_backfill, decode_edit
from stream.messages import EDITS


class _Waiting(NamedTuple):
    edit: EditRecord  # without its body
    start: int  # of that, in the file
    size: int


class Inbox:
    """Bodies wait in an unnamed file, since most are for other workers' series."""

    def __init__(self) -> None:
        self._waiting: dict[str, list[_Waiting]] = defaultdict(list)
        self._file: IO[bytes] = tempfile.SpooledTemporaryFile(8 << 20)  # noqa: SIM115
        self.due: set[str] = set()  # names that may not have had all of theirs
        self.amended: dict[str, float] = {}  # when an edit last followed a name's backfill

    def close(self) -> None:
        self._file.close()

    def add(self, topic: str, partition: int, record: Record) -> EditRecord:
        """Raises InputError for a message that cannot be understood."""
        if record.value is None:
            raise InputError("it has no value. Withdraw an edit with `undo`")
        series = (decode_edit if topic == EDITS else decode_backfill)(record.value).series
        edit = EditRecord(series, topic, partition, record.offset, record.timestamp, b"")
        start = self._file.seek(0, 2)
        waiting = self._waiting[series]
        place = len(waiting)  # in order of sending, but never before one of its own partition
        while place and (other := waiting[place - 1].edit).place != edit.place:
            if other.timestamp <= edit.timestamp:
                break
            place -= 1
        waiting.insert(place, _Waiting(edit, start, self._file.write(record.value)))
        self.due.add(series)
        if any(each.edit.topic != EDITS for each in waiting[:-1]):
            self.amended[series] = waiting[-1].edit.timestamp / 1000
        return edit._replace(body=record.value)

    def look_again(self, *names: str) -> None:
        """Say that some series, or any, may have been replaced by states that have had fewer."""
        self.due.update(self._waiting.keys() & names if names else self._waiting)

    def take(self, series: str, bookmark: Bookmark, sent_by: float) -> Iterator[EditRecord]:
        """Yield those that a series has not had, up to the first with a later Kafka timestamp."""
        for edit, start, size in self._waiting.get(series, ()):
            if not bookmark.has_had(edit):
                if edit.timestamp > sent_by:
                    return
                self._file.seek(start)
                yield edit._replace(body=self._file.read(size))
        self.due.discard(series)
