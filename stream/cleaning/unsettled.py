"""What later readings have yet to settle. Each part changes only through its own methods."""

from msgspec import Struct, field

from stream.cleaning.checks.weighing.contract import Fault, Finding, Outlier
from stream.cleaning.repair.forecasts import Outlook


class OpenGap(Struct):
    """A run of absent and rejected readings, up to the history's head."""

    start: int | None = None  # its first slot, while there is one
    before: float | None = None  # the reading before it, with all its digits
    is_abandoned: bool = False  # it is too long to fill
    is_excused: bool = False  # the one that is about to open deserves no alert
    outlook: Outlook | None = None

    def open(self, slot: int, before: float) -> None:
        if self.start is None:
            self.start, self.before = slot, before

    def excuse(self, is_excused: bool = True) -> None:
        self.is_excused = is_excused

    def abandon(self) -> None:
        self.is_abandoned = True

    def resume_at(self, slot: int, *, is_fillable: bool = False) -> None:
        """Its slots before this one have been settled otherwise."""
        self.start, self.is_abandoned = slot, self.is_abandoned and not is_fillable

    def look_ahead(self, outlook: Outlook) -> None:
        self.outlook = outlook

    def end(self) -> None:
        self.start, self.is_abandoned, self.outlook = None, False, None

    def ahead(self, slot: int) -> int:
        """Return how many slots lie between the last accepted reading and this slot."""
        return 1 if self.start is None else slot - self.start + 1


class Suspects(Struct):
    """The fault that is going on, and the surprises that may yet prove to be one."""

    fault: Fault | None = None
    outliers: list[Outlier] = field(default_factory=list)
    jump: tuple[int, float] | None = None  # the slot and size of a possible level shift

    @property
    def frozen_at(self) -> float | None:
        return self.fault.last if self.fault and self.fault.check == "stuck" else None

    def add_outlier(self, outlier: Outlier) -> None:
        self.outliers.append(outlier)

    def take_outliers(self) -> list[Outlier]:
        outliers, self.outliers = self.outliers, []
        return outliers

    def drop_outliers_before(self, slot: int) -> None:
        self.outliers = [outlier for outlier in self.outliers if outlier.slot >= slot]

    def has(self, finding: Finding) -> bool:
        """Say whether a finding is of the fault that is going on."""
        fault = self.fault
        return fault is not None and (fault.check, fault.factor) == (finding.check, finding.factor)

    def follow(self, first: int, value: float, finding: Finding) -> Fault:
        """Add a reading to the fault that is going on, or start one at `first`."""
        fault = self.fault or Fault(finding.check, value, first, 0.0, finding.most, finding.factor)
        self.fault, fault.last, fault.evidence = fault, value, finding.evidence
        return fault

    def end_fault(self) -> Fault | None:
        fault, self.fault = self.fault, None
        return fault

    def note_jump(self, slot: int, size: float) -> None:
        self.jump = slot, size

    def drop_jump(self, since: int = 0) -> None:
        if self.jump and self.jump[0] >= since:
            self.jump = None


class Schedule(Struct):
    """How old the series is on its grid, and when its periodic tasks are due."""

    began: int = 0  # its first slot
    is_new: bool = False  # its first readings have yet to be audited
    due: int = 0  # the slot of the next task
    audit: int = 0  # and of the next audit
    is_ranging: bool = False  # an audit has found that it changes its unit with its size

    def convert_units(self) -> None:
        self.is_ranging = True

    def hurry(self) -> None:
        self.due = 0

    def plan(self, slot: int) -> None:
        self.due = slot if slot < self.audit else self.audit

    def plan_audit(self, slot: int, *, is_grown: bool = False) -> None:
        self.audit, self.is_new = slot, self.is_new and not is_grown

    def begin_again(self, slot: int, *, is_new: bool) -> None:
        self.began, self.is_new, self.due, self.audit = max(slot, self.began), is_new, 0, 0
        self.is_ranging &= not is_new
