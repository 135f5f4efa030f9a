"""All that one series' DLM holds, as a record. It is stored as it is, so only add to its end."""

import numpy as np

from stream.models.dlm import bayes_monitor
from stream.models.dlm.daily_shape import (
    DAYS,
)
from stream.models.dlm.run_lengths import RUNS

REGRESSORS = 12


CELLS = 48  # parts of the day, each with its own variance


MODEL = np.dtype(
    [
        # What `predict` last found.
        ("forecast", "f8"),
        ("scale", "f8"),  # the forecast's mean absolute error
        ("one_step", "f8"),  # that of a forecast one step ahead, were the coefficients known
        ("departure", "f8"),  # of the last reading from the week's mean at its time of day
        ("regressors", "f8", REGRESSORS),
        # The last reading learnt.
        ("seen", "i8"),
        ("last", "f8"),
        ("last_error", "f8"),  # NaN unless it was forecast one step ahead
        ("last_scale", "f8"),
        ("factor", "f8"),  # H
        ("cumulative", "f8"),  # L
        ("run_length", "i8"),  # l
        # The error is expected to be noise * by_time[cell], stirred by volatility.
        ("noise", "f8"),
        ("volatility", "f8"),
        ("two_steps", "f8"),  # the error two steps ahead, over that one step ahead
        ("wander", "f8"),  # the usual size of `departure`
        ("magnitude", "f8"),
        ("negative", "f8"),  # the share of readings below zero
        ("roughness", "f8"),  # the mean of |a - b| / (|a| + |b|) for neighbouring readings
        ("resolution", "f8"),
        ("repeats", RUNS),
        ("idles", RUNS),
        ("coefficients", "f8", REGRESSORS),
        ("covariance", "f8", (REGRESSORS, REGRESSORS)),
        ("tally", "f8", bayes_monitor.BINS),
        ("by_time", "f8", CELLS),
        # In units of `scale`.
        ("interval", "f8"),
        ("doubt", "f8"),
        ("reject", "f8"),
        ("tau", "f8"),
        ("smallest", "f8"),  # the largest peak that is no surprise in a load so rough
        # Set from outside.
        ("sensitivity", "f8"),
        ("per_day", "i8"),
        ("local_shift", "i8"),  # slots from UTC to local time
        ("lags", "i8", DAYS),
        # Series state 2 ended here.
        ("straights", RUNS),  # of readings that changed by as much as the one before
        ("last_change", "f8"),
        ("least_bend", "f8"),  # the smallest change of that lately, which rounding cannot exceed
        ("unusual", "f8"),  # the size of a lone error that is worth a doubt, in units of `scale`
        ("memory", "f8"),  # see `evidence.accumulate`
        # Whether the series is a running total.
        ("rising_for", "i8"),  # readings since it last fell
        ("rises", "i8"),  # among them
        ("falls", "f8"),  # in about a day
        ("may_total", "i8"),  # no setting says what it is
        ("is_total", "i8"),
        # Series state 3 ended here.
        ("floor", "f8"),  # a reading outside these may be at a wrong level
        ("ceiling", "f8"),
    ]
)
