"""The channels of one meter, which are paired by their numbers when no table says so."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, permutations, product

import numpy as np
from msgspec.structs import replace

from stream.models.arrays import Floats
from stream.relations.findings import Finding, Findings
from stream.relations.registers import FLOWS, REGISTERS, is_its_register
from stream.relations.verdicts import Verdicts, runs

MOST_CHANNELS = 16  # more series under one name are no one meter's
COVERED_SHARE = 0.95  # of the time, that one of two tariffs is reading
FEWEST_TURNS = 4


def meter_of(name: str) -> str:
    return name.rpartition("/")[0]


def meters(names: Iterable[str]) -> list[list[str]]:
    """Return the names that may be one meter's channels.

    >>> meters(["a/kwh", "b/kwh", "a/total"])
    [['a/kwh', 'a/total']]
    """
    found = defaultdict(list)
    for name in names:
        found[meter_of(name)].append(name)
    return [own for own in found.values() if 1 < len(own) <= MOST_CHANNELS]


def with_registers(channels: Sequence[Verdicts]) -> Iterator[tuple[Verdicts, Verdicts]]:
    """Yield each channel that another one counts, as it must be read for that, and the other.

    One with no unit was only guessed to be a power, and few files say which end they stamp.
    """
    for one, other in permutations(channels, 2):
        if one.quantity in FLOWS and other.quantity in REGISTERS:
            about = one.about
            quantities = dict.fromkeys((one.quantity, one.quantity if about.unit else "energy"))
            for quantity, is_at_end in product(quantities, (about.is_at_end, not about.is_at_end)):
                way = replace(about, quantity=quantity, is_at_end=is_at_end)
                if is_its_register(read := Verdicts(one.name, way, one.rows, one.labels), other):
                    yield read, other
                    break


def take_turns(one: Floats, other: Floats) -> bool:
    """Say whether two channels' stamps are those of two tariffs: nearly always one, never both."""
    if min(len(one), len(other)) < 2 or one[len(one) // 2] in other:
        return False
    if len(times := np.union1d(one, other)) < len(one) + len(other):
        return False
    steps, turns = np.diff(times), np.count_nonzero(np.diff(np.isin(times, one)))
    is_covered = len(steps) * np.median(steps) >= COVERED_SHARE * steps.sum()
    return bool(is_covered and FEWEST_TURNS <= turns < len(times) / 3)


def rest_tariffs(channels: Sequence[Verdicts], found: Findings) -> None:
    """A tariff's channel counts nothing while its twin is reading."""
    stamps = {each.name: each.times[each.raw == each.raw] for each in channels}
    for pair in combinations(channels, 2):
        if take_turns(*(stamps[each.name] for each in pair)):
            for own, twin in permutations(pair):
                is_resting = own.is_open & np.isin(own.times, stamps[twin.name])
                for place in np.flatnonzero(is_resting).tolist():
                    found.add(own.name, place, Finding.estimate(own, 0.0, 0.0, "peers"))
                for first, stop in runs(is_resting):
                    found.explain(own.name, own.times[first], own.times[stop - 1])
