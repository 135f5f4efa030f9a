"""What a batch has brought, and has yet to be dealt with."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from stream.daemon.contract import Record, Result
from stream.kafka.decoding import summarise
from stream.messages import reading_json
from stream.output import Refusal


def held_back(refusal: Refusal, out: Result) -> None:
    """Report a reading whose message has gone."""
    reading = refusal.reading.series.encode(), reading_json(refusal.reading)
    out.unusable.append((refusal.origin, reading, refusal.describe()))


class Intake:
    """A name's first input is pushed at once, and its others may wait to be pushed as one run.

    A message gets the same dead letter either way.
    """

    def __init__(self, partition: int, now: float, out: Result) -> None:
        self.partition, self.now, self.out = partition, now, out
        self.runs: dict[str, list[Any]] = {}  # offsets and inputs, in turn
        self._causes: dict[int, list[tuple[float, str]]] = defaultdict(list)

    def refuse(self, offset: int, cause: str | None) -> None:
        """Take a message's cause, if any, and the refusals that have come of pushing from it."""
        if cause:
            self._causes[offset].append((-math.inf, cause))
        for refusal in self.out.refusals:
            if refusal.origin == offset:
                self._causes[offset].append((refusal.reading.ts, refusal.describe()))
            else:
                held_back(refusal, self.out)
        self.out.refusals.clear()

    def report(self, records: Sequence[Record]) -> None:
        for record in records if self._causes else ():
            causes = [cause for _, cause in sorted(self._causes.get(record.offset, ()))]
            if summary := summarise(causes):
                self.out.unusable.append((record.offset, (record.key, record.value), summary))
