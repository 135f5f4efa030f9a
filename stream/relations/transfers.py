"""Load that is switched between siblings: they jump by the same amount, opposite ways."""

import numpy as np

from stream.models.arrays import Floats
from stream.relations.family import FEWEST_DAYS, Family, deviation
from stream.relations.findings import Finding

JUMP = 6.0  # times a sibling's usual move against its usual day
SMALLEST_SHARE = 0.15  # of the smaller sibling
ROUGH_SHARE = 0.06  # of its size: a load that usually moves by more makes such pairs by chance
MISMATCH = 0.35  # of the amount. The two may have other losses, or other voltages.
LONGEST_DAYS = 3  # after which it is how the network is


def name_transfers(family: Family) -> None:
    rows, per_day = slice(family.children), family.per_day
    sent = np.where(np.isnan(family.raw), family.value, family.raw)[rows]
    away = np.where(family.sign[rows] != 0, family.sign[rows] * (sent - family.usual[rows]), np.nan)
    moves = np.pad(away[:, 2:] - away[:, :-2], ((0, 0), (2, 0)))  # a switch falls within a step
    ended = 0
    for first in range(FEWEST_DAYS * per_day, away.shape[1] if family.children > 1 else 0, per_day):
        today, sizes = (
            np.nan_to_num(moves[:, first : first + per_day]),
            family.size(family.learnt_before(first))[rows],
        )
        is_large = np.abs(today) > SMALLEST_SHARE * sizes[:, None]
        if not ((is_large & (today > 0)).any(axis=0) | (is_large & (today < 0)).any(axis=0)).any():
            continue
        usual = np.array(
            [deviation(each) for each in np.diff(away[:, family.learnt_before(first)])]
        )
        today *= (np.abs(today) > JUMP * usual[:, None]) & (usual < ROUGH_SHARE * sizes)[:, None]
        for cell in np.flatnonzero((today.max(axis=0) > 0) & (today.min(axis=0) < 0)).tolist():
            taker, giver = int(today[:, cell].argmax()), int(today[:, cell].argmin())
            gained, lost = today[taker, cell], -today[giver, cell]
            is_matched = abs(gained - lost) < MISMATCH * max(gained, lost)
            if (
                is_matched
                and lost > SMALLEST_SHARE * sizes[[taker, giver]].min()
                and first + cell > ended + 1
            ):
                ended = _follow(family, away[[taker, giver]], (taker, giver), first + cell)


def _follow(family: Family, away: Floats, rows: tuple[int, int], cell: int) -> int:
    """Name a transfer from where it began until it is back. Return where that is."""
    span = slice(cell - 1, cell + LONGEST_DAYS * family.per_day)
    moved = (away[0, span] - away[1, span] - (away[0, cell - 2] - away[1, cell - 2])) / 2
    amount = float(np.nanmax(moved[1:3]))
    is_on = ~(moved < amount / 4)
    start = span.start + (first := int(is_on.argmax()))
    back = np.flatnonzero(~is_on[first:])
    known = start + 1 + int(np.flatnonzero(moved[first:] == moved[first:]).max(initial=0))
    has_stayed = not len(back) and known >= span.stop
    stop = start + (int(back[0]) if len(back) else 1 if has_stayed else known - start)
    for row in rows:
        for at in range(start, stop):
            family.name_as(row, at, Finding("good", "transfer"))
    began, ended = family.time(start), family.time(stop)
    taker, giver = (family.members[row].name for row in rows)
    for name in (taker, giver):
        family.found.explain(name, began, ended)
    message = f'About {amount:.3g} moved from "{giver}" to "{taker}"' + ", and stayed" * has_stayed
    family.found.tell(family.name, "transfer", began, ended, message)
    return stop
