"""What a table offers to those who read its times and numbers."""

from collections.abc import Iterator, Sequence
from datetime import tzinfo
from typing import Protocol

from stream.errors import InputError
from stream.files.formats.source import Row, Source
from stream.files.hints import Hints
from stream.files.times.conventions import Conventions


class TimedTable(Protocol):
    source: Source
    header: list[str]
    sample: list[Row]  # its first rows
    hints: Hints
    timezone: tzinfo | None
    notes: dict[str, str]
    assumed_utc: bool
    is_joined: bool  # from tables that stand one under another
    conventions: Conventions  # its own
    like: Conventions | None  # those of the readings that it speaks of

    @property
    def kinds(self) -> Sequence[str]: ...

    def scan(self) -> Iterator[Row]: ...

    def choose(self, wanted: str) -> int: ...

    def error(self, cause: str) -> InputError: ...
