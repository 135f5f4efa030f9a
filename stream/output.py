"""What the state machines produce."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from stream.messages import Alert, Audit, Daily, Edit, Estimate, GapRequest, Point, Reading
from stream.timestamps import iso, to_datetime

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


@dataclass(frozen=True)
class Refusal:
    """A reading that has no place in its series."""

    reading: Reading
    cause: str
    origin: int  # `Output.origin` when it was pushed

    def describe(self) -> str:
        when = iso(to_datetime(self.reading.ts))
        return f'the reading of "{self.reading.series}" at {when} was refused: {self.cause}'


Place = tuple[int, int]  # a message's partition and offset


@dataclass(frozen=True)
class Unapplied:
    """An edit that has come to nothing, or a part of which has."""

    edit: Edit
    cause: str
    origin: Place

    def describe(self) -> str:
        return self.edit.refusal(self.cause)


@dataclass
class Output:
    points: list[Point] = field(default_factory=list)
    estimates: list[Estimate] = field(default_factory=list)
    requests: list[GapRequest] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    duplicates: int = 0  # readings that repeated what was already known
    corrections: int = 0  # readings that replaced an earlier measurement
    origin: int = 0  # set by the caller before a push: where the input came from
    days: list[Daily] = field(default_factory=list)
    unknown_flags: int = field(default=0, kw_only=True)  # the source's, and not understood
    blanks: int = field(default=0, kw_only=True)  # nulls that only spell out a routine silence
    unapplied: list[Unapplied] = field(default_factory=list, kw_only=True)
    audits: list[Audit] = field(default_factory=list, kw_only=True)
    # If this is a list, the runs of one series gather in it as `plain_points`, and not in `points`.
    runs: "list[NDArray[np.float64]] | None" = field(default=None, kw_only=True)

    def refuse(self, reading: Reading, cause: str | None) -> None:
        """Note that the reading just pushed is refused, if there is a cause."""
        if cause:
            self.refusals.append(Refusal(reading, cause, self.origin))
