"""Columns of the source's own quality flags."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property

from stream.files.formats.cells import unwrapped
from stream.files.headings import words
from stream.files.signals.units import unit_in
from stream.source_quality import SourceQuality, source_quality

FLAG_NAME = re.compile(
    r"\b(opc ?)?(quality|qual|qualit[aä]e?t|qualit[eéà]|calidad|kwaliteit|\w*status|statut|flags?"
    r"|validation|validity|questionable|suspect|substituted|interpolated|estimat(ed?|ion)|estimad[oa])\b"
    r"|\b(good|bad|(in)?valid)$"
)
# What a yes means in a column of yes and no, by the column's name.
_YES: dict[str, tuple[SourceQuality | None, SourceQuality | None]] = {
    "estimat": ("estimated", None),
    "substitut|interpolat|questionable|suspect": ("uncertain", None),
    r"\b(bad|invalid)\b": ("bad", None),
    r"\b(good|valid|quality)\b": (None, "bad"),
}
_TRUE, _FALSE = (
    {"y", "yes", "true", "t", "1", "x", "ja", "j"},
    {"n", "no", "false", "f", "0", "nein"},
)
_NO_FLAG = {"", "-", "--", "n/a", "na", "nan", "none", "null"}
# The words of portals, in Dutch, French, German, Italian, Portuguese and Spanish too.
_PORTALS: dict[SourceQuality | None, str] = {
    None: r"read|metered|g|r|w|uitgelezen|gevalideerd|gemeten|lu|validée?|r[ée]el(le)?|mesurée?"
    r"|wahrer wert|gemessen|gültig|effettiv[oa]|reale|no consumption|geen verbruik",
    "uncertain": r"u|berekend|ersatzwert|vorläufig(er wert)?|provisional",
    "estimated": r"est|geschat|estim(ée?|ad[oa])|stimat[oa]|geschätzt|prognose(wert)?",
    "bad": r"b|ungültig|gestört(er wert)?|ongeldig|invalide",
}
_SOUND = re.compile(r"good|ok|actual|measured|metered|valid(ated)?|real|r[ée]el(le)?|gemessen")
MOST_CODES = 20  # in a column; readings have more values
_OPC_DA_GOOD = range(192, 220)
_OPC_UA_LEAST = 2**16


def _meaning(text: str) -> SourceQuality | None:
    found = (quality for quality, own in _PORTALS.items() if re.fullmatch(own, text.lower()))
    return next(found, source_quality(text))


def _texts(cells: Iterable[str]) -> set[str]:
    return {unwrapped(cell).lower() for cell in set(cells)} - _NO_FLAG


def is_named_as_flags(heading: str, cells: Iterable[str]) -> bool:
    """Say whether a heading names flags. "Estimated load" does not, nor one above measurements."""
    if not FLAG_NAME.search(name := words(heading)) or "dst" in name:
        return False
    numbers = {text for text in _texts(cells) if re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?", text)}
    if re.search(r"qual|stat|flag", name):
        return len(numbers) <= MOST_CODES and all(re.fullmatch(r"-?\d+(\.0)?", n) for n in numbers)
    return numbers <= {"0", "1"} and not unit_in(heading) and not re.search("load|demand", name)


def are_flags(cells: Iterable[str]) -> bool:
    """Say whether cells are the words of flags: one for a sound reading, and no other words."""
    texts = _texts(cells)
    return any(map(_SOUND.fullmatch, texts)) and all(
        _meaning(text) != "unknown" and not re.match("forecast|projected|calculated", text)
        for text in texts
    )


class Flags:
    """Reads one column. `cells` gives all of it, since a 0 or an N means what the others show."""

    def __init__(self, heading: str, cells: Callable[[], Iterable[str]]) -> None:
        self._name, self._cells = words(heading), cells
        self._known: dict[str, SourceQuality | None] = {}

    @cached_property
    def _counts(self) -> Counter[str]:
        counts: Counter[str] = Counter()
        for cell, count in Counter(self._cells()).items():
            counts[unwrapped(cell).lower().removesuffix(".0")] += count
        return Counter({text: n for text, n in counts.items() if text not in _NO_FLAG})

    def read(self, cell: str) -> SourceQuality | None:
        if cell not in self._known:
            self._known[cell] = self._read(unwrapped(cell).removesuffix(".0"))
        return self._known[cell]

    def _read(self, text: str) -> SourceQuality | None:
        if (lower := text.lower()) in _NO_FLAG:
            return None
        if lower in _TRUE | _FALSE and self._is_yes_or_no():
            pair = next((pair for name, pair in _YES.items() if re.search(name, self._name)), None)
            if pair and not (lower.isdecimal() and "quality" in self._name):  # 0 may be "no fault"
                return pair[lower in _FALSE]
            return None if lower in _FALSE else "unknown"
        if re.fullmatch(r"-?\d{1,10}", text):
            return self._read_number(int(text))
        if (quality := _meaning(text)) == "bad" and "qual" not in self._name and lower != "bad":
            # Beside "Running", "Fault" is the state of a device, whose readings are sound.
            usual = self._counts.most_common(1)
            return "unknown" if usual and _meaning(usual[0][0]) == "unknown" else quality
        return quality

    def _is_yes_or_no(self) -> bool:
        asks = any(re.search(name, self._name) for name in list(_YES)[:3])
        return (
            asks or sum(self._counts[text] for text in _TRUE | _FALSE) > self._counts.total() * 0.99
        )

    def _read_number(self, code: int) -> SourceQuality | None:
        """Take it for an OPC status only in a column of those. Others number their own codes."""
        if code in _OPC_DA_GOOD or abs(code) >= _OPC_UA_LEAST:
            return source_quality(code)
        if any(str(good) in self._counts for good in _OPC_DA_GOOD):
            return source_quality(code) if code else "bad"
        is_ua = re.search(r"opc|status ?code", self._name) or any(
            text.lstrip("-").isdecimal() and abs(float(text)) >= _OPC_UA_LEAST
            for text in self._counts
        )
        # A good status with no name has only its info bits, which start at 0x400.
        return (
            None if not code or (is_ua and code > 0xFF and not source_quality(code)) else "unknown"
        )
