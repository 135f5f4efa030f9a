"""Prometheus metrics, built from the workers' own counts when they are scraped."""

from collections import Counter
from collections.abc import Iterator, Sequence

from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from stream.daemon.roles import StatefulRole
from stream.daemon.worker import Worker

COUNTS = {
    "messages": "Messages consumed.",
    "dead_letters": "Messages sent to dead-letters.",
    "duplicates": "Readings that repeated what was already known.",
    "corrections": "Readings that replaced an earlier measurement.",
    "misplaced": "Readings or ticks that came on another partition than their name's first.",
    "gap_requests": "Long gaps sent to the BERT-PIN worker.",
    "alerts": "Alerts raised.",
    "checkpoints": "Checkpoints that committed new offsets.",
}


class _Workers(Collector):
    def __init__(self, workers: Sequence[Worker]) -> None:
        self._workers = workers

    def collect(self) -> Iterator[Metric]:
        for name, meaning in COUNTS.items():
            counter = CounterMetricFamily(f"gridsieve_{name}", meaning, labels=["role"])
            for worker in self._workers:
                counter.add_metric([worker.role.name], worker.role.counts[name])
            yield counter
        yield from self._published()
        ready = GaugeMetricFamily(
            "gridsieve_ready", "1 once a role's state is loaded.", labels=["role"]
        )
        lag = GaugeMetricFamily(
            "gridsieve_lag_messages", "Messages waiting on a role's partitions.", labels=["role"]
        )
        tracked = GaugeMetricFamily(
            "gridsieve_sources", "Series or fleets held in memory.", labels=["role"]
        )
        for worker in self._workers:
            ready.add_metric([worker.role.name], worker.is_ready)
            if worker.backlog is not None:
                lag.add_metric([worker.role.name], worker.backlog)
            if isinstance(worker.role, StatefulRole):
                tracked.add_metric([worker.role.name], len(worker.role.entries))
        yield from (ready, lag, tracked)

    def _published(self) -> Iterator[Metric]:
        points = CounterMetricFamily(
            "gridsieve_points", "Points published on load.clean.", labels=["quality", "reason"]
        )
        estimates = CounterMetricFamily(
            "gridsieve_estimates", "Estimates published on fleet.soc.", labels=["quality"]
        )
        for labels, count in sum(
            (worker.role.published for worker in self._workers), Counter()
        ).items():
            (points if len(labels) == 2 else estimates).add_metric(
                [label or "none" for label in labels], count
            )
        yield from (points, estimates)


def registry_of(workers: Sequence[Worker]) -> CollectorRegistry:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_Workers(workers))
    return registry
