"""Learn a series again from its history, or have it forget some."""

import numpy as np

from stream.cleaning.series_state import SeriesState
from stream.models.arrays import Floats, Records, Singles
from stream.models.dlm import kalman
from stream.output import Output


def accepted(state: SeriesState, start: int, stop: int) -> Floats:
    history = state.history
    return np.where(history.measured(start, stop), history.span(start, stop), np.nan)


def _median(values: Floats) -> float:
    return float(np.median(values)) if len(values) else 0.0


def fresh_model(state: SeriesState, values: Floats, start: int, ring: Singles) -> Records:
    """Return a model that has learnt only `values`, from slot `start` on. It writes to `ring`."""
    sizes, moves = np.abs(values), np.abs(values[1:] - values[:-1])
    size, noise = _median(sizes[sizes > 0]), _median(moves[moves >= 0])
    model = state.new_model(size, max(noise, size / 100))
    for name in ("lags", "local_shift", "memory"):
        model[name] = state.model[name]
    kalman.replay(model, ring, start, values)
    return model


def relearn(state: SeriesState) -> None:
    """Replace the model by one that has seen what the history now holds as accepted."""
    history, first = state.history, state.oldest
    values = accepted(state, first, history.head + 1)
    model = fresh_model(state, values, first, np.full_like(history.values, np.nan))
    if len(known := np.flatnonzero(~np.isnan(values))):
        model["last"] = history.exact(first + int(known[-1]))
    state.model[:] = model


def forget_before(state: SeriesState, slot: int, out: Output) -> None:
    """Have the series begin at `slot`. What was published before it stands, and is summed up."""
    history = state.history
    state.repair.finish_all(out)
    state.settle(out)
    state.days.begin_again(slot)
    for past in range(state.oldest, slot):
        history.withdraw(past)
        history.put(past, np.nan)
    history.rejected.forget_before(slot)
    history.excursions, history.top = {}, 0.0
    if state.gap.start is not None and state.gap.start < slot:
        state.end_gap()
        state.resolve_alerts(slot, out)
    state.suspects.take_outliers()
    state.suspects.drop_jump()
    state.schedule.begin_again(slot, is_new=slot > history.head)
    state.silence.forget()
    state.signal.forget()
    state.repair.forget_blends()
