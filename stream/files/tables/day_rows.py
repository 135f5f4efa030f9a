"""Tables with a row for each day, and a column for each of its intervals."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from operator import itemgetter

from stream.errors import InputError
from stream.files.formats.cells import is_epoch
from stream.files.formats.source import Cells, stem
from stream.files.headings import words
from stream.files.signals.flags import FLAG_NAME
from stream.files.tables.companions import Companions, updated_column
from stream.files.tables.series_columns import find_keys
from stream.files.tables.table import Table
from stream.files.times.clock import Clock
from stream.files.times.dates import FIRST_DAY, shape_of
from stream.files.times.zones import moments, standard_time, steady_offset
from stream.messages import Reading
from stream.timestamps import DAY, HOUR

FEWEST_INTERVALS = 23  # the hours of the shortest day
_TIME = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?", re.IGNORECASE)
STEPS = {
    DAY // step + extra: step for step in (3600, 1800, 900, 600, 300) for extra in (0, HOUR // step)
}


@dataclass
class Intervals:
    seconds: dict[int, float]  # from midnight, by column
    counted: bool  # they are numbered through the day, and do not follow the clock
    ending: bool
    quantity: str = ""  # as the headings name it, if it is not the row's first
    more: list["Intervals"] = field(default_factory=list)  # the row's other quantities


def _by_time(timed: dict[int, float], quantity: str) -> Intervals:
    before, last = sorted(timed)[-2:]
    if not timed[last] and timed[before] == max(timed.values()):
        timed[last] = DAY  # the day's last interval ends at 00:00
    return Intervals(timed, False, min(timed.values()) > 0, quantity)


def _by_number(numbers: dict[int, float], quantity: str) -> Intervals | None:
    start, count = int(min(numbers.values())), len(numbers)
    if start > 1 or count not in STEPS:
        return None
    if sorted(numbers.values()) != list(range(start, start + count)):
        return None
    step = STEPS[count]
    ending = start == 1 and step == HOUR  # hours from 1 are hours ending
    seconds = {p: float(step * (n - start + ending)) for p, n in numbers.items()}
    return Intervals(seconds, count * step > DAY, ending, quantity)


def _quantities(columns: dict[int, tuple[str, float]]) -> list[tuple[dict[int, float], str]]:
    """Group columns by their words. Those that repeat another's words and time start a group."""
    groups: dict[tuple[str, int], dict[int, float]] = defaultdict(dict)
    seen: Counter[tuple[str, float]] = Counter()
    for place, (label, time) in columns.items():
        groups[label, seen[label, time]][place] = time
        seen[label, time] += 1
    return [(own, label) for (label, _), own in groups.items()]


def _timed_quantities(columns: dict[int, tuple[str, float]]) -> list[Intervals]:
    groups = _quantities(columns)
    if len(whole := [pair for pair in groups if len(pair[0]) >= FEWEST_INTERVALS]) < 2:
        whole = [({place: time for place, (_, time) in columns.items()}, "")]
    starts = sorted(((min(own), own) for own, _ in whole), key=itemgetter(0))
    for place, (_, time) in columns.items():  # such as a repeated hour, which joins its neighbours
        if not any(place in own for own, _ in whole):
            next((own for at, own in starts[::-1] if at < place), starts[0][1])[place] = time
    return [_by_time(dict(sorted(own.items())), label) for own, label in whole]


def find_intervals(table: Table, clock: Clock) -> Intervals | None:
    """Return the intervals that the header names, by time of day or by number, if it does."""
    dates = (row[clock.columns[0]] for row in table.sample)
    has_times = any(is_epoch(d) or ((stamp := shape_of(d)) and stamp.seconds) for d in dates)
    if has_times or len(clock.columns) not in (1, 3):
        return None
    timed: dict[int, tuple[str, float]] = {}
    numbered: dict[int, tuple[str, float]] = {}
    for place, name in enumerate(table.header):
        if FLAG_NAME.search(words(name)):
            continue
        if (time := _TIME.search(name)) and (stamp := shape_of(time[0])):
            timed[place] = _label(_TIME.sub("", name)), stamp.seconds or 0
        elif number := re.fullmatch(r"(\D*)(\d{1,9})(\D*)", name):
            numbered[place] = _label(f"{number[1]} {number[3]}"), int(number[2])
    if len(timed) >= FEWEST_INTERVALS:
        found = _timed_quantities(timed)
    else:
        found = [own for pair in _quantities(numbered) if (own := _by_number(*pair))]
    if not found:
        return None
    # The others may be flags, one for each interval.
    first, *more = [own for own in found if not _are_words(table, own)] or found[:1]
    names = [first.quantity]
    for count, own in enumerate(more, 2):
        own.quantity = str(count) if own.quantity in (*names, "") else own.quantity
        names.append(own.quantity)
    return replace(first, quantity="", more=more)


def _label(heading: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+", heading))


def _are_words(table: Table, intervals: Intervals) -> bool:
    return {table.kinds[place] for place in intervals.seconds} - {"empty"} == {"text"}


def _day(table: Table, clock: Clock, row: Cells) -> int:
    try:
        day = clock.stamp(row).day
    except InputError as error:
        raise table.error(str(error)) from None
    assert day
    return day.toordinal() - FIRST_DAY


def _zone(table: Table, clock: Clock, intervals: Intervals) -> tzinfo | None:
    """Return the local zone, or its standard time if an hour that it skipped has readings."""
    if (zone := clock.zone) is None or intervals.counted:
        return zone
    for row in table.records():
        if steady_offset(day := _day(table, clock, row), zone) is None:
            filled = (s for p, s in intervals.seconds.items() if table.number(row, p) is not None)
            found = [moments(day * DAY + s, zone, ending=intervals.ending)[:1] for s in filled]
            if [] in found or len({ts for (ts,) in found}) < len(found):
                table.notes["standard"] = "standard time all year, since no hour is skipped"
                return standard_time(zone, 1970 + day // 365)
    return zone


def read_day_rows(table: Table, clock: Clock, intervals: Intervals) -> Iterator[Reading]:
    quantities = [intervals, *intervals.more]
    values = sorted(place for own in quantities for place in own.seconds)
    taken = {*values, *clock.columns, updated_column(table, clock)}
    labels = [
        p
        for p in clock.block
        if p not in taken
        and (all("." not in row[p] for row in table.sample) or table.kinds[p] == "text")
    ]
    keys = find_keys(table, clock, labels, alone=True)
    table.notes["shape"] = f"a day in each row, of {len(intervals.seconds)} intervals" + (
        f" and {len(quantities)} quantities" * bool(intervals.more)
    )
    if keys:
        table.notes["keys"] = "names in " + " and ".join(f'"{table.header[p]}"' for p in keys)
    beside = Companions(table, clock, values)
    for role, places in (("quality", beside.flag_columns), ("units", beside.unit_columns)):
        if places:
            table.notes[role] = f'{role} in "{table.header[places[0]]}"' + " and more" * bool(
                places[1:]
            )
    table.source.in_order = False
    for own in quantities:
        yield from _read_quantity(table, clock, own, keys, beside)


def _read_quantity(
    table: Table, clock: Clock, intervals: Intervals, keys: list[int], beside: Companions
) -> Iterator[Reading]:
    if table.hints.hour_ending is None:
        clock.ending = table.stamps_at_end = intervals.ending
    zone = _zone(table, clock, intervals)
    for row in table.records():
        key = "/".join(table.name(row, p) for p in keys)
        name = "/".join(filter(None, (key or stem(table.path), intervals.quantity)))
        beside.state(name, min(intervals.seconds), key)
        day = _day(table, clock, row)
        for place, seconds in intervals.seconds.items():
            if (value := table.numbers.read(row, place)) is None:
                continue
            try:
                if seconds > DAY - (not intervals.ending) and not (
                    zone and steady_offset(day, zone) is None
                ):
                    raise InputError("the day has more than 24 hours. Check --timezone")
                ts = clock.moment(day, seconds, zone, name, counted=intervals.counted)
            except InputError as error:
                raise table.error(str(error)) from None
            reading = Reading(name, ts, value)
            yield (
                beside.complete(reading, row, place)
                if beside.by_row or name in beside.watched
                else reading
            )
