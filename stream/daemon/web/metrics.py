"""Prometheus metrics, built from the workers' own counts when they are scraped."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from itertools import islice
from typing import get_args

from prometheus_client import CollectorRegistry, Gauge, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from stream.daemon.latency import BOUNDS
from stream.daemon.roles.clean import CleanRole
from stream.daemon.roles.reconcile import ReconcileRole
from stream.daemon.roles.soc import SocRole
from stream.daemon.roles.stateful import StatefulRole
from stream.daemon.web.fleet_metrics import fleet_metrics
from stream.daemon.worker import Worker
from stream.messages import Severity, SocQuality, Verdict
from stream.settings import Settings

COUNTS = {
    "messages": "Messages consumed.",
    "dead_letters": "Messages sent to dead-letters.",
    "lost_messages": "Offsets of the input that were deleted before they were read.",
    "tombstones": "Messages with no value, which are passed over.",
    "duplicates": "Readings that repeated what was already known.",
    "corrections": "Readings that replaced an earlier measurement.",
    "unknown_flags": "Readings whose quality flag was not understood, and so was ignored.",
    "misplaced": "Readings or ticks that came on another partition than their name's first.",
    "gap_requests": "Long gaps sent to the BERT-PIN worker.",
    "alerts": "Alerts raised.",
    "checkpoints": "Checkpoints that committed new offsets.",
    "changelog_bytes": "Keys and values written to the changelog.",
    "failures": "Times that processing a series or fleet raised.",
    "conclusions": "Times that a group of related series was reconciled.",
    "retired": "Series or fleets forgotten after a long silence.",
    "retries": "Times that PostgreSQL or Alertmanager could not be written to.",
}
MOST_LABELS = Settings().max_labels


def _held(worker: Worker) -> int | None:
    return len(worker.role.entries) if isinstance(worker.role, StatefulRole) else None


def _dormant(worker: Worker) -> int | None:
    if not isinstance(worker.role, StatefulRole):
        return None
    return len(worker.role.entries) - len(worker.role.store.census.awake)


class _Workers(Collector):
    def __init__(self, workers: Sequence[Worker], most_labels: int) -> None:
        self._workers, self._most_labels = workers, most_labels
        self._roles = [worker.role for worker in workers]

    def collect(self) -> Iterator[Metric]:
        for name, meaning in COUNTS.items():
            counter = CounterMetricFamily(f"gridsieve_{name}", meaning, labels=["role"])
            for role in self._roles:
                counter.add_metric([role.name], role.counts[name])
            yield counter
        yield from self._published()
        yield self._gauge("ready", "1 once a role's state is loaded.", lambda w: w.is_ready)
        yield self._gauge("healthy", "0 if a role has failed or stalled.", lambda w: w.is_healthy)
        yield self._gauge(
            "lag_messages", "Messages waiting on a role's partitions.", lambda w: w.backlog
        )
        yield self._gauge(
            "gap_backlog_requests",
            "Long gaps waiting for BERT-PIN.",
            lambda w: w.backlog if w.role.name == "inpaint" else None,
        )
        yield self._gauge(
            "waiting_groups",
            "Groups of related series that have changed since they were last reconciled.",
            lambda w: w.role.waiting if isinstance(w.role, ReconcileRole) else None,
        )
        yield self._gauge("sources", "Series or fleets held in memory.", _held)
        yield self._gauge(
            "dormant_sources", "Those whose state is compressed, or on disk.", _dormant
        )
        yield self._gauge(
            "unlabelled_sources",
            "Series or fleets with no metric of their own, because of max_labels.",
            lambda w: max((_held(w) or 0) - self._most_labels, 0) * (w.role.name != "reconcile"),
        )
        yield self._latency()
        yield self._firing()
        yield self._bayes_factors()
        fleets = [role.entries for role in self._roles if isinstance(role, SocRole)]
        yield from fleet_metrics(
            (fleet for each in fleets for fleet in islice(each.items(), self._most_labels)),
            time.time(),
        )

    def _gauge(self, name: str, meaning: str, read: Callable[[Worker], float | None]) -> Metric:
        gauge = GaugeMetricFamily(f"gridsieve_{name}", meaning, labels=["role"])
        for worker in self._workers:
            if (value := read(worker)) is not None:
                gauge.add_metric([worker.role.name], value)
        return gauge

    def _published(self) -> Iterator[Metric]:
        points = CounterMetricFamily(
            "gridsieve_points", "Points published on load.clean.", labels=["quality", "reason"]
        )
        estimates = CounterMetricFamily(
            "gridsieve_estimates", "Estimates published on fleet.soc.", labels=["quality"]
        )
        days = CounterMetricFamily(
            "gridsieve_reviews", "Days summed up on load.daily.", labels=["verdict"]
        )
        # The usual ones start at zero, since a rate cannot see a counter's first step.
        counts: Counter[tuple[str | None, ...]] = Counter({("good", None): 0})
        counts.update({("provisional", "absent"): 0, **{(q,): 0 for q in get_args(SocQuality)}})
        for role in self._roles:
            counts.update(role.published)
        for labels, count in counts.items():
            family = points if len(labels) == 2 else estimates
            family.add_metric([label or "none" for label in labels], count)
        for verdict in get_args(Verdict):
            days.add_metric([verdict], sum(role.counts[f"days {verdict}"] for role in self._roles))
        findings = CounterMetricFamily(
            "gridsieve_findings", "Points that relatives have revised.", labels=["finding"]
        )
        for word in ("register", "balance", "peers", "sum_check", "transfer"):
            findings.add_metric([word], sum(role.counts[f"found {word}"] for role in self._roles))
        yield from (points, estimates, days, findings)

    def _latency(self) -> Metric:
        histogram = HistogramMetricFamily(
            "gridsieve_latency_seconds",
            "From a message's arrival on the broker until its results are sent.",
            labels=["role"],
        )
        for worker in self._workers:
            latency = worker.latency
            buckets = [*zip(map(str, BOUNDS), latency.within, strict=True), ("+Inf", latency.count)]
            histogram.add_metric([worker.role.name], buckets, latency.total)
        return histogram

    def _firing(self) -> Metric:
        gauge = GaugeMetricFamily(
            "gridsieve_open_alerts", "Alerts that are firing.", labels=["kind", "severity"]
        )
        counts: Counter[tuple[str, Severity]] = Counter(
            {("stale", "warning"): 0, ("stale", "critical"): 0}
        )
        counts.update({("soc_low", "warning"): 0, ("soc_high", "warning"): 0})
        counts.update({("bad_ticks", "critical"): 0})
        for role in self._roles:
            if isinstance(role, StatefulRole):
                counts.update(+role.store.current_census().alert_kinds)
        for labels, count in counts.items():
            gauge.add_metric(labels, count)
        return gauge

    def _bayes_factors(self) -> Metric:
        factor = GaugeMetricFamily(
            "gridsieve_bayes_factor",
            "The cumulative evidence for a series' model. It sinks below 1 as errors mount.",
            labels=["series"],
        )
        for role in self._roles:
            if isinstance(role, CleanRole):
                for name, series in islice(role.entries.items(), self._most_labels):
                    if series.awake and (state := series.awake.state):
                        factor.add_metric([name], state.model["cumulative"][0])
        return factor


def registry_of(workers: Sequence[Worker], most_labels: int = MOST_LABELS) -> CollectorRegistry:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    build = Gauge("gridsieve_build_info", "The version that runs.", ["version"], registry=registry)
    build.labels(version("gridsieve")).set(1)
    registry.register(_Workers(workers, most_labels))
    return registry
