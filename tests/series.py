"""Made-up series, and a cleaner run over them."""

import math
from functools import cache

import numpy as np

from stream.cleaning.cleaner import Cleaner
from stream.cleaning.offline import Winners
from stream.cleaning.repair.inpaint import answer
from stream.files.weights import load_weights
from stream.lab.simulators.feeds import feeder
from stream.messages import Edit, Reading
from stream.models.bert_pin.numpy_inpainter import PlainInpainter
from stream.output import Output
from stream.planning.load import MONDAY
from stream.settings import SeriesSettings, Settings
from stream.timestamps import DAY, to_datetime

STEP = 900
PER_DAY = DAY // STEP
NOON = 15 * PER_DAY + PER_DAY // 2  # a reading well after the warm-up


@cache
def _load(days, step, seed):
    return feeder(np.random.default_rng(seed), days, step).values


def load(days=17, step=STEP, seed=1):
    """Return a feeder's values, free to be spoilt."""
    return _load(days, step, seed).copy()


def readings(values, step=STEP, start=MONDAY, name="feeder"):
    """Return a reading for each value that is not None."""
    return [
        Reading(name, start + i * step, float(value))
        for i, value in enumerate(values)
        if value is not None
    ]


def without(values, start, stop):
    return [None if start <= i < stop else value for i, value in enumerate(values)]


def push(feed, **settings):
    """Return all that a new cleaner publishes."""
    cleaner, out = Cleaner(feed[0].series, SeriesSettings(**settings)), Output()
    for reading in feed:
        cleaner.push(reading, out)
    cleaner.end(out)
    return out


def winners(points):
    best = Winners()
    best.update(points)
    return best.points()


def settle(values, step=STEP, **settings):
    """Return the winning revision of each point."""
    return winners(push(readings(values, step), **settings).points)


def raised(out):
    """Return the kind of each alert that fired, but for the odd spike in honest noise."""
    return [alert.kind for alert in out.alerts if alert.state == "firing" and alert.kind != "spike"]


def slot_of(point, step=STEP):
    return round((point.ts.timestamp() - MONDAY) / step)


def history_of(out, slot):
    """Return (quality, reason) for each publication of a slot."""
    return [(p.quality, p.reason) for p in out.points if slot_of(p) == slot]


def close(value, truth, share=0.05):
    return math.isclose(value, truth, rel_tol=share)


@cache
def inpainter():
    return PlainInpainter(load_weights("inpaint"))


def answered(requests, **settings):
    """Return the shipped model's points for gap requests, none of which may fail."""
    points, failures = answer(requests, inpainter(), Settings(**settings))
    assert failures == {}
    return points


def edit(action, start, stop=None, **more):
    start, end = (slot and to_datetime(MONDAY + slot * STEP) for slot in (start, stop))
    return Edit("feeder", action, start, end, **more)


class Run:
    """A cleaner that takes readings and edits. It is stored and restored around every edit."""

    def __init__(self, *inputs, restarts=(), **settings):
        self.settings, self.out, self._restarts = SeriesSettings(**settings), Output(), restarts
        self.cleaner, self._winners = Cleaner("feeder", self.settings), (None, [])
        self.take(*inputs)

    def take(self, *inputs):
        """At the end it replays what waits, as an idle daemon has it do."""
        for count, item in enumerate(inputs):
            if isinstance(item, Edit) or count in self._restarts:
                self.restart()
            if isinstance(item, Edit):
                self.cleaner.edit(item, self.out)
                self.restart()
            else:
                self.cleaner.push(item, self.out)
        self.cleaner.allow_replay(self.out)
        self.cleaner.settle(self.out)
        return self

    def end(self):
        self.cleaner.end(self.out)
        return self

    def restart(self):
        self.cleaner = Cleaner.restore("feeder", self.settings, self.cleaner.snapshot())

    @property
    def winners(self):
        """BERT-PIN answers last of all."""
        if self._winners[0] != (counts := (len(self.out.points), len(self.out.requests))):
            self._winners = counts, winners(self.out.points + answered(self.out.requests))
        return self._winners[1]

    @property
    def points(self):
        return {slot_of(point): point for point in self.winners}

    @property
    def days(self):
        return list({day.date: day for day in self.out.days}.values())

    @property
    def causes(self):
        return [each.cause for each in self.out.unapplied]
