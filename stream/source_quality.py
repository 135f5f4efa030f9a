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
    "uncertain": "uncertain substituted substitute estimated estimate interpolated questionable"
    " suspect doubtful manual edited replaced calculated projected forecast stale e s f",
}
_BY_WORD = {word: quality for quality, words in _WORDS.items() for word in words.split()}
# By the top two bits of an OPC UA status, and of an OPC DA status' low byte.
_UA: tuple[SourceQuality | None, ...] = (None, "uncertain", "bad", "bad")
_DA: tuple[SourceQuality | None, ...] = ("bad", "uncertain", "unknown", None)
_LOCAL_OVERRIDE = 0xD8, 0x0096_0000  # "good", in OPC DA and UA, but typed in by someone


def _from_opc(status: int) -> SourceQuality | None:
    """0 is good in OPC UA, and bad with no cause in OPC DA. The reading gets the benefit."""
    status += 2**32 * (-(2**31) <= status < -(2**16))  # as Java prints it
    if status == 0:
        return None
    if not 4 <= status < 2**32:
        return "unknown"
    if status in _LOCAL_OVERRIDE:
        return "uncertain"
    return _UA[status >> 30] if status >= 2**16 else _DA[status >> 6 & 3]


@lru_cache(maxsize=256)
def _from_text(text: str) -> SourceQuality | None:
    if re.fullmatch(r"-?\d+(\.0*)?|0x[0-9a-f]+", text, re.IGNORECASE):
        return _from_opc(int(text, 16) if "x" in text.lower() else int(float(text)))
    first = re.match(r"[A-Z]?[a-z]+|[A-Z]+", text)  # OPC's names run on: BadSensorFailure
    return _BY_WORD.get(first[0].lower(), "unknown") if first else "unknown"


def source_quality(flag: object) -> SourceQuality | None:
    """Read a word or an OPC status number.

    >>> [source_quality(flag) for flag in ("Good", 192, None, "BadCommunicationError", 0x40000000)]
    [None, None, None, 'bad', 'uncertain']
    >>> source_quality("purple")
    'unknown'
    """
    text = "" if flag is None else str(flag).strip()[:64]
    return _from_text(text) if text else None
