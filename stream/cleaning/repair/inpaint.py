"""Answer gap requests. This role keeps no state: a request holds all that it needs."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import Protocol

import numpy as np

from stream import messages
from stream.cleaning.repair.fills import LONGEST_FILL, REQUEST_VERSION
from stream.cleaning.signals.register import add_up_to
from stream.errors import InputError
from stream.messages import Candidate, GapRequest, Point
from stream.models.arrays import Floats
from stream.models.bert_pin.gap_window import Candidates, Gap
from stream.settings import STEPS, Settings
from stream.timestamps import DAY

Fill = Callable[[Sequence[Gap]], list[Floats]]  # as `Model.fill`


class Model(Protocol):
    """What `Inpainter` offers, named here so that the pipeline does not import torch."""

    def fill(self, gaps: Sequence[Gap]) -> list[Floats]: ...
    def candidates(self, gaps: Sequence[Gap], count: int, method: str) -> list[Candidates]: ...


def to_gap(request: GapRequest) -> Gap:
    """Unpack a request. Raises InputError if its parts don't fit together."""
    if request.version > REQUEST_VERSION:
        raise InputError(f"the gap request is in format {request.version}; upgrade this worker")
    start, stop = request.before, request.before + len(request.raws)
    if (
        request.step not in STEPS
        or len(request.values) % 4
        or not 0 < start < stop < len(request.values) // 4
        or len(request.reasons) != len(request.raws)
        or len(request.evidence) not in (0, len(request.raws))
        or len(request.temperature) not in (0, len(request.values))
    ):
        raise InputError("the gap request's step, values and lengths do not fit together")
    if len(request.raws) * request.step > LONGEST_FILL:
        raise InputError(f"the gap is longer than the limit of {LONGEST_FILL // DAY} days")
    values = np.frombuffer(request.values, "<f4").astype(float)
    if np.isnan(values[[start - 1, stop]]).any() or np.isinf(values).any():
        raise InputError("the gap request lacks a reading at one end of the gap")
    weather = np.frombuffer(request.temperature, "<f4").astype(float)
    weather = weather if len(weather) else np.full(len(values), np.nan)
    return Gap(values, weather, start, stop, request.step, int(request.ts.timestamp()))


def _points(request: GapRequest, bands: Floats, top: Candidates | None) -> list[Point]:
    rows = bands if top is None else np.vstack([bands, top.curves])
    if not np.isfinite(rows).all():
        raise ArithmeticError("the fill is not finite")
    if request.total is not None:
        wanted = np.array([reason is not None for reason in request.reasons])
        shifts = [
            add_up_to(row[wanted].clip(request.min), request.total) - row[wanted] for row in rows
        ]
        rows[:, wanted] += [shifts[1], shifts[1], shifts[1], *shifts[3:]]
    if request.is_exact:
        rows[[0, 2]] = rows[1]
    rows = rows.clip(request.min, request.max)
    rows = rows.round(6 - int(np.floor(np.log10(np.abs(rows[:3]).max() or 1.0))))
    chances = [] if top is None else top.probabilities.round(4).tolist()
    step, points = timedelta(seconds=request.step), []
    for i, (low, value, high, *others) in enumerate(rows.T.tolist()):
        if (reason := request.reasons[i]) is not None:
            ts, listed = request.ts + i * step, list(map(Candidate, others, chances)) or None
            points.append(
                Point(
                    request.series,
                    ts,
                    value,
                    request.raws[i],
                    "estimated",
                    "bert_pin",
                    reason,
                    low,
                    high,
                    request.revision,
                    listed,
                    request.evidence[i] if request.evidence else None,
                )
            )
    return points


def answer(
    requests: Sequence[GapRequest], model: Model, settings: Settings
) -> tuple[list[Point], dict[int, str]]:
    """Return the points that supersede each gap's first fill.

    Also return the cause for each request, by its place, that got no answer. Its first fill
    stands, and the other requests are answered all the same.
    """
    try:
        gaps = [to_gap(request) for request in requests]
        tops: Sequence[Candidates | None] = [None] * len(gaps)
        if settings.candidates and gaps:
            tops = model.candidates(gaps, settings.candidates, settings.candidate_method)
        answers = zip(requests, model.fill(gaps) if gaps else [], tops, strict=True)
        return [point for each in answers for point in _points(*each)], {}
    except Exception as error:
        if len(requests) == 1:
            return [], {
                0: str(error) if isinstance(error, InputError) else f"the model failed: {error!r}"
            }
    half = len(requests) // 2
    (first, failed), (second, more) = (
        answer(part, model, settings) for part in (requests[:half], requests[half:])
    )
    return first + second, failed | {half + place: cause for place, cause in more.items()}


def fills_of(requests: Sequence[GapRequest], points: Sequence[Point]) -> list[messages.Fill]:
    """Return the points that `answer` gave, as one message for each request that has any."""
    known, fills = {(p.series, p.ts, p.revision): p.value for p in points}, []
    for r in requests:
        times = (r.ts + timedelta(seconds=i * r.step) for i in range(len(r.raws)))
        values = [known.get((r.series, ts, r.revision)) for ts in times]
        if any(value is not None for value in values):
            place = r.series, r.ts, r.step, r.revision
            fills.append(messages.Fill(messages.FILL_VERSION, *place, values))
    return fills
