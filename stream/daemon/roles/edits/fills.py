"""BERT-PIN's answers, until their series can be expected to have stored them.

An answer does the same whenever it comes and however often, so it needs no place in the journal.
"""

from collections import deque
from collections.abc import Container, Iterator

from stream.daemon.contract import Record
from stream.kafka.decoding import decode_fill
from stream.messages import Fill
from stream.timestamps import DAY

KEPT_SECONDS = 7 * DAY


class Fills:
    def __init__(self) -> None:
        self._kept: deque[tuple[float, str, bytes | None]] = deque()  # when it was sent, and whose
        self._due: deque[tuple[float, str, bytes | None]] = deque()

    def add(self, record: Record, now: float) -> None:
        """Raises InputError for a message that cannot be understood."""
        kept = record.timestamp / 1000, decode_fill(record.value).series, record.value
        for queue in (self._kept, self._due):
            queue.append(kept)
            while queue and queue[0][0] < now - KEPT_SECONDS:
                queue.popleft()

    def look_again(self) -> None:
        """Say that series have been recovered from states that may lack some."""
        self._due = self._kept.copy()

    def take(self, names: Container[str]) -> Iterator[Fill]:
        """Yield those that are due for `names`. The others wait for a recovery."""
        while self._due:
            _, name, body = self._due.popleft()
            if name in names:
                yield decode_fill(body)
