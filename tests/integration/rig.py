"""A broker, daemons on it, and all that they publish."""

import os
import time
from contextlib import ExitStack
from pathlib import Path

import msgspec
import pytest
from kafka import KafkaProducer
from prometheus_client.parser import text_string_to_metric_families

from stream import messages
from stream.daemon.process import DaemonProcess
from stream.kafka.connection import connection
from stream.kafka.listener import Listener
from stream.kafka.sender import Sender
from stream.kafka.topics import create_topics
from stream.messages import Alert, Daily, DeadLetter, Edit, Estimate, GapRequest, Point, Reading
from stream.settings import Settings
from tests.series import winners

ROOT = Path(__file__).parents[2]
OUTPUTS = {
    messages.CLEAN: Point,
    messages.SOC: Estimate,
    messages.DAILY: Daily,
    messages.GAPS: GapRequest,
    messages.ALERTS: Alert,
    messages.DEAD_LETTERS: DeadLetter,
}
PATIENCE = 90

apache_only = pytest.mark.parametrize("rig", ["apache"], indirect=True)


class Rig(ExitStack):
    def __init__(self, broker, prefix, partitions=4, launch=DaemonProcess):
        super().__init__()
        self._launch = launch
        self.broker, self.prefix, self.daemons = broker, prefix, []
        self.flags = ["--broker", broker, "--prefix", prefix]
        self.received = {topic: [] for topic in OUTPUTS}
        create_topics(Settings(broker=broker, prefix=prefix, partitions=partitions))
        producer = KafkaProducer(**connection(broker))
        for topic in messages.TOPICS:  # the embedded broker makes a topic when it is asked for
            producer.partitions_for(prefix + topic)
        producer.close()
        self._listener = self.enter_context(
            Listener(broker, [prefix + t for t in OUTPUTS], from_start=True)
        )

    def start(
        self,
        roles="clean,inpaint,soc",
        ready=True,
        sabotage=None,
        config=None,
        source=None,
        **settings,
    ):
        """Start a daemon. sabotage/sitecustomize.py says what `sabotage` may be.

        `source` is a folder with another release.
        """
        settings = {"checkpoint_seconds": 1, "session_seconds": 6} | settings
        environ = os.environ | {
            f"GRIDSIEVE_{name.upper()}": str(value) for name, value in settings.items()
        }
        if sabotage is not None:
            paths = [str(ROOT / "tests/integration/sabotage"), environ.get("PYTHONPATH", str(ROOT))]
            environ |= {"PYTHONPATH": os.pathsep.join(paths), "SABOTAGE": sabotage}
        environ |= {"PYTHONPATH": str(source)} if source else {}
        flags = [*self.flags, "--port", "0", "--roles", roles]
        flags += ["--config", str(config)] if config else []
        daemon = self.enter_context(self._launch(flags, environ))
        self.daemons.append(daemon)
        if ready:
            daemon.wait_until_ready()
        return daemon

    def send(self, feed):
        """Send readings, ticks and edits, and any bytes to load.raw."""
        with Sender(self.broker) as sender:
            for item in feed:
                if isinstance(item, bytes):
                    sender.send(self.prefix + messages.RAW, "feeder", item)
                elif isinstance(item, Reading):
                    sender.send(
                        self.prefix + messages.RAW, item.series, messages.reading_json(item)
                    )
                elif isinstance(item, Edit):
                    sender.send(self.prefix + messages.EDITS, item.series, messages.encode(item))
                else:
                    sender.send(self.prefix + messages.TICKS, item.fleet, messages.tick_json(item))

    def listen(self, seconds=0.2):
        while batch := self._listener.poll(seconds):
            for topic, value in batch:
                topic = topic.removeprefix(self.prefix)
                self.received[topic].append(msgspec.json.decode(value, type=OUTPUTS[topic]))

    def until(self, found, expected=True):
        """Listen until `found()` gives `expected`."""
        deadline = time.monotonic() + PATIENCE
        while (latest := found()) != expected and time.monotonic() < deadline:
            self.listen()
        if latest != expected:
            print(*(daemon.log[-6000:] for daemon in self.daemons), repr(latest)[:3000], sep="\n")
        assert latest == expected

    def winners(self):
        """Return the winning points, without the forecasts that the wall clock brings."""
        return by_series(
            winners(point for point in self.received[messages.CLEAN] if point.revision)
        )

    def estimates(self):
        """Return each distinct estimate, as a replay repeats some."""
        return list({messages.encode(e): e for e in self.received[messages.SOC]}.values())

    def alerts(self):
        return {alert for alert in self.received[messages.ALERTS] if alert.kind != "stale"}


def by_series(points):
    return sorted(points, key=lambda point: (point.series, point.ts))


def metric(daemon, name, **labels):
    families = text_string_to_metric_families(daemon.get("/metrics")[1])
    samples = (sample for family in families for sample in family.samples)
    return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())
