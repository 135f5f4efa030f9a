"""The flag that a source puts on its own reading."""

import re
from functools import lru_cache
from typing import Literal

SourceQuality = Literal["bad", "uncertain", "estimated", "unknown"]
"""A good reading has none. `unknown` is a flag that was not understood: it is counted.

`estimated` is a forward estimate, made before the meter was read. It is judged as `uncertain` is,
but never displaces an actual reading.
"""
DOUBTED = ("uncertain", "estimated")

_WORDS: dict[SourceQuality | None, str] = {
    None: "good ok okay valid validated actual measured real normal raw verified a true",
    "bad": "bad invalid error fault faulty fail failed failure missing null n false",
    "uncertain": "uncertain substituted substitute interpolated questionable suspect doubtful"
    " manual edited replaced calculated stale s f",
    "estimated": "estimated estimate forecast projected e",
}
_BY_WORD = {word: quality for quality, words in _WORDS.items() for word in words.split()}
# By the top two bits of an OPC UA status, and of an OPC DA status' low byte.
_UA: tuple[SourceQuality | None, ...] = (None, "uncertain", "bad", "bad")
_DA: tuple[SourceQuality | None, ...] = ("bad", "uncertain", "unknown", None)
_UA_OVERRIDE, _DA_OVERRIDE = 0x0096, 0xD8  # "good", but typed in by someone
# In the low 16 bits of OPC UA: the one that lets the lowest ten be used, and those never used.
_UA_HAS_INFO, _UA_RESERVED = 0x0400, 0x3860
LONGEST_FLAG = 512  # characters, for the longest of OPC UA's sentences


def _from_opc(status: int) -> SourceQuality | None:
    """Read a status of OPC UA, or the 16 bits of OPC DA, whose high byte is the vendor's.

    Some numbers, such as 0, are good in one and bad in the other. The reading gets the benefit.
    """
    status += 2**32 * (-(2**31) <= status < -(2**16))  # as Java prints it
    if not 0 <= status < 2**32 or 0 < status < 4:
        return "unknown"
    if status >= 2**16:
        return "uncertain" if status >> 16 == _UA_OVERRIDE else _UA[status >> 30]
    if not status & 0xFF or (status & _UA_HAS_INFO and not status & _UA_RESERVED):
        return None
    return "uncertain" if status & 0xFC == _DA_OVERRIDE else _DA[status >> 6 & 3]


def _from_words(text: str) -> SourceQuality | None:
    # OPC's names run on, as BadSensorFailure does.
    first = re.match(r"[A-Z]?[a-z]+|[A-Z]+", text.removeprefix("Status"))
    # A letter may have a method's number after it, as E52. Before words, it starts a sentence.
    if not first or (len(first[0]) == 1 and re.match(r".[\s/]+[^\W\d]", text)):
        return "unknown"
    quality = _BY_WORD.get(first[0].lower(), "unknown")
    return quality or ("uncertain" if re.search(r"local.?override", text, re.IGNORECASE) else None)


@lru_cache(maxsize=256)
def _from_text(text: str) -> SourceQuality | None:
    if re.fullmatch(r"-?\d{1,20}(\.0*)?|0x[0-9a-f]+", text, re.IGNORECASE):
        return _from_opc(int(text, 16) if "x" in text.lower() else int(float(text)))
    # Telegraf: "The operation succeeded. StatusGood (0x0)". But OPC DA has "Bad (0x0)".
    if (code := re.search(r"\((0x[0-9a-f]+)\)$", text, re.IGNORECASE)) and text[:3] != "Bad":
        return _from_opc(int(code[1], 16))
    return _from_words(text)


def source_quality(flag: object) -> SourceQuality | None:
    """Read a word, an OPC status number, or a sentence that ends in such a number.

    >>> [source_quality(flag) for flag in ("Good", 192, None, "BadCommunicationError", 0x40000000)]
    [None, None, None, 'bad', 'uncertain']
    >>> source_quality("purple")
    'unknown'
    """
    text = "" if flag is None else str(flag).strip()[:LONGEST_FLAG]
    return _from_text(text) if text else None
