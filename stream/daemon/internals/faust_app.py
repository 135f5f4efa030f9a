"""Faust runs each role's agent, timers and life cycle, but none of its Kafka clients.

Its consumer costs 100 µs a message, commits past events that failed, and stops every partition in
a rebalance. Its producer logs a failed send and carries on.
"""

import asyncio

import faust
from faust.app.base import BootStrategy


class _NoKafka(BootStrategy):
    enable_kafka = False


class LocalApp(faust.App):
    """A Faust app whose agents read channels in memory."""

    BootStrategy = _NoKafka

    def __init__(self, name: str) -> None:
        super().__init__(name, loop=asyncio.get_running_loop(), web_enabled=False)
        self.flow_control.resume()  # which Faust would do after its own consumer's first rebalance

    def _create_directories(self) -> None:
        """Faust makes folders for its tables, which fails on a read-only disk. None is used."""

    @property
    def failure(self) -> BaseException | None:
        """What made Faust give up, if it has."""
        return self._crash_reason
