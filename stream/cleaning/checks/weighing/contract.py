"""What a check is given, and what it answers. A check never changes any state."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from stream.cleaning.history.history import History
from stream.cleaning.signals.kinds import Power
from stream.models.arrays import Records
from stream.models.dlm.evidence import CERTAIN
from stream.settings import SeriesSettings

UNJUDGED_READINGS = 6  # a series' first, which say too little of its noise


class Outlier(Struct, array_like=True):
    """A candidate outlier, until later ones say whether the series comes back."""

    slot: int
    value: float
    error: float
    scale: float


class Fault(Struct, array_like=True):
    """A fault that is going on."""

    check: str  # the name of its check
    last: float | None  # the latest reading that had it
    first: int = 0  # the slot in which it began
    evidence: float = CERTAIN
    most: float = math.inf  # that its evidence can reach
    factor: float = 1.0  # what it does to a reading, where it does the same to each


class Finding(NamedTuple):
    """The evidence for a fault. Below `SUSPECT` it says that the reading is real."""

    check: str
    evidence: float = CERTAIN
    earlier: int = 0  # how many readings before this one have the fault too
    most: float = math.inf
    factor: float = 1.0
    is_spread: bool = False  # only the timing of their energy is wrong
    total: float | None = None  # that energy, if it is known

    def at_most(self, most: float) -> "Finding":
        return self._replace(evidence=min(self.evidence, most), most=min(self.most, most))


@dataclass(slots=True)
class Observation:
    """A reading, with what was expected of it."""

    slot: int
    value: float
    forecast: float
    scale: float  # the forecast's mean absolute error
    model: Records
    m: np.void  # the model's one record
    history: History
    settings: SeriesSettings
    kind: Power
    gap_start: int | None = None  # if the readings since that slot were absent or doubted
    is_beside: bool = False  # its slot has a reading of its own
    largest_jump: float | None = None  # kept here by `record.of_jumps`, since several checks ask
    error: float = field(init=False)
    magnitude: float = field(init=False)
    reach: float = field(init=False)  # a reading further than this from the forecast is surprising
    is_surprising: bool = field(init=False)

    def __post_init__(self) -> None:
        m, self.error = self.m, self.value - self.forecast
        self.magnitude, self.reach = float(m["magnitude"]), float(m["doubt"]) * self.scale
        is_judged = self.magnitude > 0 and bool(m["seen"] >= UNJUDGED_READINGS)
        self.is_surprising = is_judged and abs(self.error) > self.reach

    @property
    def follows_on(self) -> bool:
        """Say whether the model has just learnt the reading before this one."""
        return self.gap_start is None and not self.is_beside


class Check:
    """How one fault starts, goes on and ends."""

    name: str
    reason: str  # as points and alerts give it
    seen_as: str  # the first half of its alert's sentence, with {raw} and {factor}
    is_announced_early = True  # it is worth an alert while it is only suspect
    runs: str | None = None  # the model's tally of such runs, which learns those that are kept
    is_adopted = False  # after days of it, this is how the series is measured now

    def is_certain(self, value: float, settings: SeriesSettings) -> bool:
        """Say whether `value` has this fault, whatever the series was doing."""
        return False

    def starts(self, seen: Observation) -> Finding | None:
        """Weigh this fault, if the reading has its look."""
        return None

    def explains_step(self, outliers: Sequence[Outlier], seen: Observation) -> Finding | None:
        """Weigh this fault for doubted readings that have not come back."""
        return None

    def goes_on(self, seen: Observation, fault: Fault) -> float | None:
        """Return the evidence that this reading adds to the fault. None ends it."""
        return None
