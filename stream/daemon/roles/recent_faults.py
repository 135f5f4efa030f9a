"""How badly a series has been doing, by which the status page ranks it."""

from stream.cleaning.cleaner import Cleaner
from stream.cleaning.history.history import MEASURED

SLOTS = 192
_UNMEASURED_MARKS = bytes(range(1, MEASURED))  # 0 is a slot that was never published


def recent_faults(cleaner: Cleaner) -> int:
    """Count the points among the last SLOTS that are estimated, missing or suspect.

    An edit is no fault, nor is a silence that means no change or no flow.
    """
    if cleaner.state is None:
        return 0
    history = cleaner.state.history
    stop = history.head + 1
    start = stop - min(SLOTS, history.size)
    marks, notes = history.marks.between(start, stop), history.rejected.between(start, stop)
    noted = {slot for slot, (_, reason) in notes.items() if reason != "absent"}
    for _, slots in history.edited(start, stop):
        noted.difference_update(slots)
        marks[slots.start - start : slots.stop - start] = bytes(len(slots))
    for slot in noted:
        marks[slot - start] = 0
    absent = len(marks) - len(marks.translate(None, _UNMEASURED_MARKS))
    is_gap = absent and cleaner.describe().absent not in ("hold", "zero")
    return len(noted) + (absent if is_gap else 0)
