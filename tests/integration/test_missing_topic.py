"""A broker that does not make a topic when a client asks for it."""

import asyncio
from types import SimpleNamespace

import pytest

from stream.daemon import outbox
from stream.daemon.operator.delivery import Delivery
from stream.daemon.roles.clean import CleanRole
from stream.errors import BrokerError
from stream.kafka.topics import create_topics
from stream.settings import Settings
from tests.integration.broker import ApacheKafka
from tests.tools import need


def test_an_input_that_stays_away_is_waited_for_and_an_output_is_named(monkeypatch):
    monkeypatch.setattr(outbox, "PATIENCE_SECONDS", 2)
    need("java", "mvn")
    kafka = ApacheKafka()
    kafka.more_properties = ["auto.create.topics.enable=false"]
    settings, gone = Settings(broker=kafka.address), "gone"

    async def go_without():
        box = outbox.Outbox(settings)
        delivery = Delivery(CleanRole(settings), settings, box)
        await box.start()
        await delivery.start()
        try:
            await delivery.take_turn(
                SimpleNamespace(is_ready=True, served=[0]), SimpleNamespace(topic=gone)
            )
            with pytest.raises(BrokerError, match=f"No broker has known of {gone}"):
                await box.send(gone, [(b"key", b"value")])
        finally:
            await delivery.stop()
            await box.stop()

    with kafka:
        create_topics(settings)
        asyncio.run(go_without())
