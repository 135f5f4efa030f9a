"""Answer gap requests. This role keeps no state: a request holds all that it needs."""

from collections.abc import Callable, Sequence
from datetime import timedelta

import numpy as np

from stream.errors import InputError
from stream.messages import GapRequest, Point
from stream.models.arrays import Floats
from stream.models.gap_window import Gap
from stream.pipeline.mender import REQUEST_VERSION
from stream.pipeline.register import add_up_to
from stream.settings import STEPS

Fill = Callable[[Sequence[Gap]], list[Floats]]  # as `Inpainter.fill`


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
        or len(request.temperature) not in (0, len(request.values))
    ):
        raise InputError("the gap request's step, values and lengths do not fit together")
    values = np.frombuffer(request.values, "<f4").astype(float)
    if np.isnan(values[[start - 1, stop]]).any() or np.isinf(values).any():
        raise InputError("the gap request lacks a reading at one end of the gap")
    weather = np.frombuffer(request.temperature, "<f4").astype(float)
    return Gap(
        values, weather if len(weather) else np.full(len(values), np.nan), start, stop, request.step
    )


def _points(request: GapRequest, bands: Floats) -> list[Point]:
    if not np.isfinite(bands).all():
        raise ArithmeticError(f'the model gave no finite fill for "{request.series}"')
    wanted = np.array([reason is not None for reason in request.reasons])
    if request.total is not None:
        bands[:, wanted] += (
            add_up_to(bands[1, wanted].clip(request.min), request.total) - bands[1, wanted]
        )
    bands = bands.clip(request.min, request.max)
    bands = bands.round(6 - int(np.floor(np.log10(np.abs(bands).max() or 1.0))))
    step = timedelta(seconds=request.step)
    rows = zip(request.raws, request.reasons, bands.T.tolist(), strict=True)
    return [
        Point(
            request.series,
            request.ts + i * step,
            value,
            raw,
            "estimated",
            "bert_pin",
            reason,
            low,
            high,
            request.revision,
        )
        for i, (raw, reason, (low, value, high)) in enumerate(rows)
        if reason is not None
    ]


def answer(requests: Sequence[GapRequest], fill: Fill) -> list[Point]:
    """Return the points that supersede the first fill of each gap."""
    fills = fill([to_gap(request) for request in requests])
    return [point for pair in zip(requests, fills, strict=True) for point in _points(*pair)]
