"""Say in plain words what happened in a stretch, and on what evidence."""

import json
from collections.abc import Iterable, Sequence

from stream.files.pages import FOLDER
from stream.messages import Point

REASONS: dict[str, str] = json.loads((FOLDER / "reasons.json").read_text("utf-8"))
MADE_BY = {
    "register": "to add up to its register",
    "balance": "from the balance of its family",
    "peers": "with the help of its peers",
    "bert_pin": "by BERT-PIN, from the days around",
    "similar_days": "from similar days",
    "forecast": "by forecast",
}
MOST_EVIDENCE = 6  # as log10 of the odds. More says nothing more to a person.


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def rough(number: float) -> str:
    """
    >>> rough(12_345.678), rough(0.012345), rough(2e15)
    ('12,350', '0.01235', '2e+15')
    """
    return f"{float(f'{number:.4g}'):,.12g}"


def _span(numbers: Iterable[float | None]) -> str | None:
    known = [number for number in numbers if number is not None]
    return " to ".join(dict.fromkeys(map(rough, (min(known), max(known))))) if known else None


def why(reason: str, points: Sequence[Point], unit: str | None) -> str:
    meaning = REASONS.get(reason, reason)
    parts, unit = [f"{meaning[0].upper()}{meaning[1:]}."], f" {unit}" if unit else ""
    own = [point for point in points if point.reason == reason]
    raws, band = _span(p.raw for p in own), _span(end for p in own for end in (p.low, p.high))
    if raws:
        expected = f", where {band} was expected" if band and reason != "edited" else ""
        parts.append(f"It read about {raws}{unit}{expected}.")
    if evidence := max((point.evidence or 0.0 for point in own), default=0.0):
        odds = rough(float(f"{10 ** min(evidence, MOST_EVIDENCE):.1g}"))
        odds = f"over {odds}" if evidence > MOST_EVIDENCE else f"about {odds}"
        parts.append(f"A fault explains that {odds} times better than a real event does.")
    estimates = [point for point in own if point.method not in ("measured", None)]
    if estimates:
        last = estimates[len(estimates) // 2]
        how = MADE_BY.get(last.basis or last.method or "", "from the readings around")
        made = (
            "given by the edit"
            if reason == "edited" and last.low == last.high
            else f"estimated {how}"
        )
        parts.append(f"{_are(len(estimates), 'point')} {made}.")
    if kept := sum(point.method == "measured" for point in own):
        parts.append(f"{_are(kept, 'reading')} kept as measured.")
    if missing := sum(point.value is None for point in own):
        parts.append(f"{_are(missing, 'point')} missing.")
    return " ".join(parts)


def _are(count: int, noun: str) -> str:
    return f"{counted(count, noun)} {'is' if count == 1 else 'are'}"
