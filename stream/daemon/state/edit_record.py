"""An edit, a backfill or leave to replay, as one of its series' inputs."""

from typing import NamedTuple

REPLAY = "replay"  # in place of a topic


class EditRecord(NamedTuple):
    """The journal holds it as an array, which tells it from a reading."""

    series: str
    topic: str  # without the prefix
    partition: int
    offset: int
    timestamp: int  # Kafka's
    body: bytes

    @property
    def place(self) -> str:
        return f"{self.topic}/{self.partition}"
