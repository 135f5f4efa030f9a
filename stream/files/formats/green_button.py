"""Green Button: an Atom feed of ESPI interval readings."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from xml.etree.ElementTree import Element

from stream.errors import InputError
from stream.files.formats.source import STANDARD_HEADER, Content, Exact, Row, Source
from stream.files.formats.xml_documents import read_xml
from stream.timestamps import DAY

UNITS = {
    "5": "A", "29": "V", "33": "Hz", "38": "W", "61": "VA", "63": "var", "71": "VAh", "72": "Wh",
    "73": "varh",
}  # fmt: skip
# By accumulationBehaviour: deltaData; bulkQuantity, continuousCumulative, cumulative, summation.
KINDS = {"4": "energy"} | dict.fromkeys(("1", "2", "3", "9"), "register")
# By QualityOfReading. Valid, derived, raw, validated, verified and revenue-quality are measured.
FLAGS = dict.fromkeys(("", "0", "11", "14", "17", "18", "19"), "") | {
    "7": "edited",
    "8": "substituted",  # from a reference day
    "9": "interpolated",
    "10": "questionable",
    "12": "projected",
    "13": "uncertain",  # mixed
    "15": "calculated",  # normalised for weather
}
# The parts of a ReadingType that may change while one channel of a meter goes on.
_PASSING = ("powerOfTenMultiplier", "defaultQuality", "currency", "intervalLength")


def _flag(reading: Element, default: str) -> str:
    codes = [(code.text or "").strip() for code in reading.iterfind("{*}ReadingQuality/{*}quality")]
    doubts = (FLAGS[code] for code in codes or [default] if FLAGS.get(code))
    unknown = (f"code {code}" for code in codes or [default] if code not in FLAGS)
    return next(doubts, "") or next(unknown, "")


def _links(entry: Element, relation: str) -> list[str]:
    found = (link for link in entry.findall("{*}link") if link.get("rel") == relation)
    return [link.get("href", "").rstrip("/") for link in found]


def _meter_of(block: Element, meters: list[Element]) -> Element | None:
    """Return the entry of the MeterReading that an entry of interval blocks belongs to."""
    own = _links(block, "up") + _links(block, "self")
    for meter in meters:
        above = _links(meter, "self") + _links(meter, "related")
        if any(f"{link}/".startswith(f"{parent}/") for link in own for parent in above):
            return meter
    return meters[0] if len(meters) == 1 else None


def _text(element: Element | None, path: str) -> str:
    steps = "/".join(f"{{*}}{tag}" for tag in path.split("/"))
    return "" if element is None else element.findtext(f".//{steps}", "").strip()


def _starts(entry: Element, length: str) -> Iterator[tuple[str, Element]]:
    """Yield each reading with its start. One that has none follows the one before it."""
    for block in entry.findall(".//{*}IntervalBlock") or [entry]:
        readings = block.findall(".//{*}IntervalReading")
        start, whole = _text(block, "interval/start"), _text(block, "interval/duration")
        duration = "0"
        for reading in readings:
            if own := _text(reading, "start"):
                start = own
            elif start and duration:
                start = str(int(start) + int(duration))
            else:
                raise ValueError("it has no time, and its block no start or length")
            yield start, reading
            even = str(int(whole) // len(readings)) if whole.isdecimal() else ""
            duration = _text(reading, "duration") or length or even


@dataclass
class _Channel:
    """The readings of a MeterReading, or of several that continue one another."""

    number: int
    identity: tuple[object, ...]
    kind: str
    rows: list[Row] = field(default_factory=list)  # with no name yet

    def goes_on_in(self, other: "_Channel") -> bool:
        """Downloads may overlap, and correct a few readings. Two meters differ in most."""
        if self.identity != other.identity:
            return False
        values = {start: value for start, value, *_ in self.rows}
        shared = [values[start] == value for start, value, *_ in other.rows if start in values]
        return shared.count(False) <= len(shared) / 10 or len(shared) < len(other.rows) / 2


def _identity(meter: Element | None, kind: Element | None) -> tuple[object, ...]:
    """Return whose readings they are, and of what."""
    links = [] if meter is None else _links(meter, "self") + _links(meter, "up")
    points = re.findall(r"UsagePoint/[^/\s]+", " ".join(links))
    parts = [] if kind is None else kind.findall(".//{*}ReadingType/*")
    said = {part.tag.rpartition("}")[2]: "".join(part.itertext()).strip() for part in parts}
    length = said.get("intervalLength", "")
    step = length if length.isdecimal() and float(length) < 0.9 * DAY else ""  # months differ
    return points[:1], step, {tag: text for tag, text in said.items() if tag not in _PASSING}


def _rows(entry: Element, kind: Element | None) -> Iterator[Row]:
    power, uom, quality, length = (
        _text(kind, tag)
        for tag in ("powerOfTenMultiplier", "uom", "defaultQuality", "intervalLength")
    )
    for start, reading in _starts(entry, length):
        try:
            text = _text(reading, "value")
            value = Exact(Decimal(text).scaleb(int(power or 0))) if text else ""
        except (ArithmeticError, ValueError):
            raise ValueError("its value or multiplier is not a number") from None
        yield [start, value, _flag(reading, quality), UNITS.get(uom, ""), ""]


def _channels(content: Content, entries: list[Element], meters: list[Element]) -> list[_Channel]:
    kinds, blocks = (_with(entries, tag) for tag in ("ReadingType", "IntervalReading"))
    channels: dict[Element | None, _Channel] = {}
    count = 0
    for block in blocks:
        meter = _meter_of(block, meters)
        related = set() if meter is None else set(_links(meter, "related"))
        own = [kind for kind in kinds if related & set(_links(kind, "self"))] or kinds
        kind = next(iter(own), None)
        if len(own) > 1 or (meter is None and meters):
            raise InputError(f"{content.path}: its links do not say which readings are of what.")
        if meter not in channels:
            stated = KINDS.get(_text(kind, "accumulationBehaviour") or "4", "")
            number = 1 if meter is None else meters.index(meter) + 1
            channels[meter] = _Channel(number, _identity(meter, kind), stated)
        try:
            for row in _rows(block, kind):
                channels[meter].rows.append(row)
                count += 1
        except ValueError as error:
            raise InputError(f"{content.path}, reading {count + 1}: {error}.") from None
    return list(channels.values())


def _with(entries: list[Element], tag: str) -> list[Element]:
    return [entry for entry in entries if entry.find(f".//{{*}}{tag}") is not None]


def green_button_source(content: Content, name: str, feed: Element | None = None) -> Source:
    """Return a series for each channel of a meter, with each interval stamped at its start.

    Some utilities start a new MeterReading for each day or each bill.
    """
    feed = read_xml(content) if feed is None else feed
    entries = feed.findall("{*}entry") or [feed]
    meters = _with(entries, "MeterReading")
    if not (channels := _channels(content, entries, meters)):
        raise InputError(f"{content.path}: XML, but with no Green Button interval readings.")
    joined: list[_Channel] = []
    for channel in channels:
        if earlier := next((own for own in joined if own.goes_on_in(channel)), None):
            earlier.rows += channel.rows
        else:
            joined.append(channel)
    is_alone = len(joined) == 1 and len(channels) >= len(meters)
    named = {name if is_alone else f"{name}/{own.number}": own for own in joined}
    rows = [list(STANDARD_HEADER), *([n, *row] for n, own in named.items() for row in own.rows)]
    units = {row[STANDARD_HEADER.index("unit")] for row in rows[1:]}
    description = "Green Button" + "".join(f" in {unit}" for unit in sorted(units) if unit)
    stated = {series: own.kind for series, own in named.items()}
    return Source.of_standard(description, lambda: enumerate(rows), stated, unit="reading")
