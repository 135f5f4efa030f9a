"""What a run says when it is over."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path

from stream.cleaning.offline import Cleaned
from stream.messages import Point
from stream.output import Refusal, Unapplied

MOST_DESCRIBED = 100  # series


@dataclass
class Summary:
    qualities: Counter[str] = field(default_factory=Counter)
    reasons: Counter[str] = field(default_factory=Counter)
    series: int = 0
    taken_for: list[str] = field(default_factory=list)  # a line for each of the first series
    duplicates: int = 0
    corrections: int = 0
    blanks: int = 0
    unanswered: list[str] = field(default_factory=list)
    unapplied: list[Unapplied] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)

    def add(self, out: Cleaned, written: list[Point], taken_for: str | None) -> None:
        self.qualities.update(map(attrgetter("quality"), written))
        self.qualities += Counter(good=len(out.plain))
        self.reasons.update(filter(None, map(attrgetter("reason"), out.points)))
        self.duplicates += out.duplicates
        self.corrections += out.corrections
        self.blanks += out.blanks
        self.unanswered += out.unanswered
        self.refusals += out.refusals
        self.unapplied += out.unapplied
        if taken_for:
            self.series += 1
            self.taken_for.append(taken_for)

    def merge(self, later: "Summary") -> None:
        for name, value in vars(later).items():
            vars(self)[name] += value
        del self.taken_for[MOST_DESCRIBED:]

    def lines(self, refused: Path | None) -> Iterator[str]:
        yield from self.taken_for
        if more := self.series - len(self.taken_for):
            yield f"And {more:,} more series. --report describes each."
        if self.reasons:
            faults = ", ".join(f"{count:,} {name}" for name, count in self.reasons.most_common())
            yield f"Faults: {faults}."
        if self.duplicates or self.corrections:
            yield (
                f"Repeated timestamps: {self.duplicates:,} added nothing, and {self.corrections:,} "
                "replaced the earlier value."
            )
        if self.blanks:
            yield f"{self.blanks:,} readings with no value were taken as routine silence."
        if self.unanswered:
            yield (
                f"{len(self.unanswered):,} long gaps keep their first fill. For example, "
                f"{self.unanswered[0]}."
            )
        if self.refusals:
            where = f"They are in {refused}" if refused else "--refused lists them"
            yield (
                f"Refused {len(self.refusals):,} readings. {where}. For example, "
                f"{self.refusals[0].describe()}."
            )
        yield from (f"{each.describe()}." for each in self.unapplied)
