"""MSCONS, the EDIFACT message for metered consumption."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from stream.errors import InputError
from stream.files.formats.source import STANDARD_HEADER, Content, Exact, Rows, Source
from stream.files.formats.text import lines_of
from stream.files.intervals import Interval, on_grid

Segment = list[list[str]]  # its elements, each of components
# By a quantity's qualifier. The first are true, total and delivered values.
FLAGS = dict.fromkeys(("220", "79", "46", "136"), "") | {
    "67": "substituted",
    "99": "estimated",
    "201": "estimated",  # proposed
    "Z18": "estimated",  # preliminary
    "187": "forecast",
    "20": "bad",  # unusable
    "Z30": "",
}
MISSING = "Z30"  # a zero that stands for no reading
# UN/ECE's codes, which IEC 62325 has too.
UNITS = {
    "KWH": "kWh", "MWH": "MWh", "GWH": "GWh", "KWT": "kW", "MAW": "MW", "K3": "kvarh",
    "MAH": "Mvarh", "KVR": "kvar", "MAR": "Mvar",
}  # fmt: skip
# Qualifiers of a time. A register's reading is for one time, and may have been read at another.
START, END, VALID_AT, READ_AT, MINUTES = "163", "164", "7", "9", "672"
# Electricity's OBIS codes for energy, active (1, 2) or reactive: a register (8), or by interval.
_OBIS = re.compile(r"1-\d+:(?P<quantity>[1-8])\.(?P<how>8|9|10|29|30)\.")


def is_edifact(first: str) -> bool:
    return bool(re.match(r"UNA[^\w\s]{4}|UN[BH]\+", first))


def _segments(text: str) -> Iterator[Segment]:
    text = text.strip()
    marks, text = (text[3:9], text[9:]) if text.startswith("UNA") else (":+.? '", text)
    component, element, _, release, _, end = list(marks.ljust(6))
    special = re.escape(component + element + release + end)
    segment: Segment = [[""]]
    for piece in re.findall(rf"{re.escape(release)}.|[^{special}]+|.", re.sub(r"[\r\n]", "", text)):
        if piece == end:
            yield segment
            segment = [[""]]
        elif piece == element:
            segment.append([""])
        elif piece == component:
            segment[-1].append("")
        else:
            segment[-1][-1] += piece.removeprefix(release)


def _time(text: str) -> datetime:
    """Read CCYYMMDD[HHMM[SS]], with any offset in hours."""
    if not (found := re.fullmatch(r"(\d{8})(\d{4}|\d{6}|)([-+]\d\d)?", text)):
        raise ValueError(f'"{text[:40]}" is no time')
    return datetime.fromisoformat(f"{found[1]}T{found[2] or '00'}{found[3] or ''}")


@dataclass
class _Quantity:
    segment: int
    qualifier: str
    value: float
    unit: str
    times: dict[str, datetime] = field(default_factory=dict)


@dataclass
class _Item:
    """A line item: one delivery of one series."""

    location: str = ""
    code: str = ""
    times: dict[str, datetime] = field(default_factory=dict)  # the location's, or its own
    minutes: int = 0
    quantities: list[_Quantity] = field(default_factory=list)

    @property
    def series(self) -> str:
        return "/".join(filter(None, (self.location or "unnamed", self.code)))

    @property
    def kind(self) -> str:
        if obis := _OBIS.search(self.code):
            return "register" if obis["how"] == "8" else "energy"
        return "energy" if all(END in own.times for own in self.quantities) else ""

    def intervals(self) -> Iterator[Interval]:
        obis = _OBIS.search(self.code)
        implied = "" if not obis else "kWh" if obis["quantity"] in "12" else "kvarh"
        for place, own in enumerate(self.quantities):
            flag = FLAGS.get(own.qualifier, f"qualifier {own.qualifier}")
            value = None if own.qualifier == MISSING else own.value
            start, unit = self._start(own, place), UNITS.get(own.unit, own.unit) or implied
            yield Interval(own.segment, start, own.times.get(END), value, flag, unit)

    def _start(self, own: _Quantity, place: int) -> datetime:
        for qualifier in (START, VALID_AT, READ_AT):
            if qualifier in own.times:
                return own.times[qualifier]
        if self.minutes and START in self.times:
            return self.times[START] + timedelta(minutes=place * self.minutes)
        if not self.quantities[1:] and (time := self.times.get(VALID_AT, self.times.get(READ_AT))):
            return time
        raise InputError(f"segment {own.segment}: an MSCONS quantity has no time")


def _take(items: list[_Item], number: int, tag: str, elements: Segment) -> None:
    item = items[-1]
    if tag == "UNH" and elements[1][0] != "MSCONS":
        raise InputError(f"segment {number}: EDIFACT {elements[1][0][:9]}, and not MSCONS")
    if tag == "UNH":
        items.append(_Item())
    elif tag == "LOC":  # a code comes first, and a name fourth. A cancellation has neither.
        code, *rest = elements[1] if elements[1:] else [""]
        items.append(_Item(code or "".join(rest[2:3])))
    elif tag == "RFF" and elements[0][0] == "MG" and not (item.location or item.quantities):
        item.location = elements[0][1]  # the meter's number
    elif tag == "LIN":
        code = elements[2][0] if elements[2:] else "" if elements[0][0] == "1" else elements[0][0]
        items.append(_Item(item.location, code, dict(item.times), item.minutes))
    elif tag == "PIA":  # some leave the code's own colon unescaped
        is_cut = re.fullmatch(r"\d+-\d+:\d+\.\d+\.\d+", whole := ":".join(elements[1][:2]))
        code = whole if is_cut else elements[1][0]
        items.append(_Item(item.location, code, dict(item.times), item.minutes))
    elif tag == "QTY":
        qualifier, digits, unit = [*elements[0], ""][:3]
        item.quantities.append(_Quantity(number, qualifier, float(digits.replace(",", ".")), unit))
    elif tag == "DTM" and elements[0][0] == MINUTES:
        item.minutes = int(elements[0][1])
    elif tag == "DTM" and elements[0][0] in (START, END, VALID_AT, READ_AT):
        times = item.quantities[-1].times if item.quantities else item.times
        times[elements[0][0]] = _time(elements[0][1])


def _items(text: str) -> list[_Item]:
    items, tag = [_Item()], ""
    for number, ((tag, *_), *elements) in enumerate(_segments(text), 1):
        try:
            _take(items, number, tag := tag.strip(), elements)
        except InputError:
            raise
        except (ValueError, IndexError) as error:
            raise InputError(f"segment {number}: not a valid MSCONS {tag[:9]} ({error})") from None
    if tag not in ("UNT", "UNE", "UNZ"):
        raise InputError("at its end: the MSCONS message is cut short: no UNT ends it")
    return [item for item in items if item.quantities]


def mscons_source(content: Content, encoding: str) -> Source:
    """Return a series for each location and OBIS code, with each interval stamped at its start."""
    content.check_document()
    with lines_of(content, encoding) as lines:
        text = lines.read()
    found: list[tuple[str, Interval]] = []
    moved = 0
    try:
        for item in (items := _items(text)):
            written = list(item.intervals())
            placed = written if item.kind == "register" else on_grid(written)
            moved += len(set(written) - set(placed))
            found += ((item.series, interval) for interval in placed)
    except (InputError, OverflowError) as error:
        raise InputError(f"{content.path}, {error}.") from None

    def rows() -> Rows:
        yield 0, list(STANDARD_HEADER)
        for series, own in found:
            value = "" if own.value is None else Exact(own.value)
            yield own.line, [series, own.start.isoformat(), value, own.flag, own.unit, ""]

    description = "EDIFACT MSCONS" + f"; intervals moved onto the grid: {moved:,}" * bool(moved)
    kinds = {item.series: item.kind for item in items}
    return Source.of_standard(description, rows, kinds, unit="segment")
