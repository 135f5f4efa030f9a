"""Each fleet's metrics. A value that is no longer current is left out, and only its age is told."""

from collections.abc import Iterable, Iterator
from typing import get_args

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily

from stream.daemon.state.entry import Entry
from stream.messages import SocQuality
from stream.state_of_charge.estimator import STALE_SECONDS, Estimator

FIELDS = {  # of an estimate
    "soc": ("state_of_charge_ratio", "A fleet's latest estimate."),
    "low": ("state_of_charge_low_ratio", "The lower bound of its 90% interval."),
    "high": ("state_of_charge_high_ratio", "The upper bound of its 90% interval."),
    "capacity_kwh": ("fleet_capacity_kwh", "The energy that moves the state of charge by 1."),
    "baseline_kw": ("fleet_baseline_kw", "The power that holds the state of charge level."),
    "room_up_kwh": ("fleet_room_up_kwh", "The energy to soc_high."),
    "room_down_kwh": ("fleet_room_down_kwh", "The energy to soc_low."),
    "min_kw": ("fleet_min_kw", "The least power that a fleet can hold for 15 minutes."),
    "max_kw": ("fleet_max_kw", "The most power that a fleet can hold for 15 minutes."),
}


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"gridsieve_{name}", meaning, labels=["fleet", *labels])


def fleet_metrics(fleets: Iterable[tuple[str, Entry[Estimator]]], now: float) -> Iterator[Metric]:
    age = _gauge("fleet_age_seconds", "Since the stamp or the arrival of the latest tick.")
    quality = _gauge("fleet_quality", "1 for the latest estimate's quality.", "quality")
    gauges = {field: _gauge(*words) for field, words in FIELDS.items()}
    for name, entry in fleets:
        silent, estimator = now - entry.bookmark.seen, entry.awake
        age.add_metric([name], max(silent, now - estimator.last_ts if estimator else 0))
        if not estimator or silent > STALE_SECONDS or not (latest := estimator.latest_estimate):
            continue
        for word in get_args(SocQuality):
            quality.add_metric([name, word], word == latest.quality)
        for field, gauge in gauges.items():
            if not estimator.has_bad_ticks and (value := getattr(latest, field)) is not None:
                gauge.add_metric([name], value)
    yield from (age, quality, *gauges.values())
