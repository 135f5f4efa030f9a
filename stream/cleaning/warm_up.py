"""Compile the cleaner's kernels before a live reading has to wait for them."""

import gc
import math
import sys
from collections.abc import Iterable

import numpy as np

from stream.cleaning.checks.weighing.maximum import is_alive, standing
from stream.cleaning.cleaner import Cleaner
from stream.cleaning.day_review import clock_shift, day_cells, flat, replays
from stream.cleaning.log.reading_rows import as_rows
from stream.cleaning.repair.fills import backtest_in_turn
from stream.messages import Reading
from stream.models.bert_pin.gap_window import Gap, Window
from stream.models.dlm import bayes_monitor, blend
from stream.models.dlm.daily_shape import DAYS, usual_level
from stream.models.dlm.kalman import new_model
from stream.models.dlm.run_lengths import end_run
from stream.models.forecaster.forecast import forecast
from stream.output import Output
from stream.settings import SeriesSettings
from stream.timestamps import HOUR


def _load(hour: int) -> float:
    return 100 + 10 * math.sin(hour * math.pi / 12) + hour * hour % 17 / 10


def _clean(values: Iterable[float | None]) -> Cleaner:
    cleaner, out = Cleaner("warm-up", SeriesSettings()), Output()
    rows = as_rows([Reading("warm-up", hour * HOUR, value) for hour, value in enumerate(values)])
    while len(rows):
        rows = rows[cleaner.push_run(rows, out) :]
    return cleaner


def compile_kernels() -> None:
    """Clean short made-up series that have a fault of each kind that a kernel handles."""
    values: list[float | None] = [_load(hour) + 80 * (hour >= 100) for hour in range(16 * 24)]
    values[1], values[60], values[70], values[80] = 1e9, 500.0, None, 0.0
    values[130:136] = [values[129]] * 6
    values[150:154] = [0.0, 0.0, None, 720.0]
    values[170:190] = [180 + 0.37 * hour for hour in range(20)]
    values[246:254] = [0.8 * _load(hour) + 50 for hour in range(8)]
    values[318:330] = values[300:312]
    values[340:346] = [None] * 6
    _clean(values).while_silent(6 * HOUR, done=0)
    _clean(max(math.sin(h * math.pi / 12), 0.0) * (h != 3 * 24 + 6) for h in range(4 * 24))
    _clean(0.0 if hour == 50 else 1000.0 + hour * hour for hour in range(60))
    _clean(0.0 if hour >= 96 else _load(hour) - 100.5 for hour in range(110))
    end_run(new_model(24, 1.0, 1.0)[0]["repeats"])
    is_alive(2, 1.0, 2.0)
    bayes_monitor.count_error(bayes_monitor.prior_tally(), 1.0)


def compile_later_kernels() -> None:
    """Compile those that a series needs only after its first readings: about half of the work."""
    ring, lags = np.arange(200, dtype=np.float32), np.full(DAYS, 24)
    backtest_in_turn(blend.new_blends(), 1, 1, ring, 100, 0, new_model(24, 1.0, 1.0))
    blend.fill(blend.new_blends(), ring, 100, 1, 1, lags, 1.0)
    forecast(np.arange(200.0), np.empty(0), HOUR, 0, 1)
    days = day_cells.to_cells(np.arange(120.0), np.arange(120), 5, 24)
    day_cells.glance(days, math.inf)
    flat.find(days, np.ones(len(days), bool))
    clock_shift.find(days)
    Window(Gap(np.arange(120.0), np.full(120, np.nan), 100, 104, HOUR)).tokens()
    replays.sent_again(np.arange(120.0), 24)
    standing(days.ravel())
    usual_level(ring, 100, lags, 0)


if __name__ == "__main__":
    gc.disable()  # which would take a tenth of the time
    compile_later_kernels() if sys.argv[1:] == ["later"] else compile_kernels()
