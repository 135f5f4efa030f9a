"""What a worker needs of a role."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from stream.daemon.dead_letters import Tally
from stream.daemon.outbox import Message
from stream.output import Output
from stream.settings import Settings

SLICE_SECONDS = 0.005  # of other work, between two batches
Unusable = tuple[int, Message, str]  # offset, message, cause


class Record(Protocol):
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None


@dataclass
class Result(Output):
    encoded_points: list[Message] = field(default_factory=list)
    unusable: list[Unusable] = field(default_factory=list)
    left: int = 0  # how many of the batch's last records there was no time for
    partition: int = -1  # that of `unusable`
    fills: list[Message] = field(default_factory=list, kw_only=True)
    reports: list[Message] = field(default_factory=list, kw_only=True)  # for `load.verdicts`
    refused: list[tuple[str, int, Unusable]] = field(default_factory=list)  # of other topics


class Role(ABC):
    name: str  # with a dot and its topic after it, if the role has a worker for each of several
    most_records = 2000  # in one batch

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.dead_letters = Tally()
        # By quality, and a point's reason.
        self.published: Counter[tuple[str | None, ...]] = Counter()

    async def prepare(self) -> None:
        """Wait for what the role needs before its first batch."""
        return

    @property
    def is_ready(self) -> bool:
        """False while it waits for whatever it writes to."""
        return True

    def take(self, partition: int) -> None:
        """Note that a partition, which another worker may have had, is served from now on."""
        return

    async def tend(self, partitions: Collection[int]) -> None:
        """Do what is due by the clock, for the partitions served. Batches go on meanwhile."""
        return

    def regroup(self, out: Result) -> None:
        """Add the reports on related series, just before `out` is published."""
        return

    def note_published(self, faulty: list[str]) -> None:
        """Note that a result has gone out. `faulty` has the series of each point with a fault."""
        return

    def check(self, settings: Settings) -> None:
        """Raise InputError if `reload` could not use them."""
        return

    def reload(self, settings: Settings) -> Iterator[None]:
        """Use the tables of settings that were just checked. It yields now and then."""
        return iter(())

    def close(self) -> None:
        return

    @abstractmethod
    async def process(
        self, partition: int, records: Sequence[Record], now: float, seconds: float = math.inf
    ) -> Result:
        """Work through a batch for about `seconds`. A bad record is reported, and never raised."""
