"""aiokafka's clients at the moments when a broker has just gone."""

import asyncio

import pytest
import uvloop
from aiokafka import TopicPartition
from aiokafka.conn import create_conn
from aiokafka.consumer.fetcher import Fetcher
from aiokafka.errors import KafkaConnectionError, NodeNotReadyError
from aiokafka.protocol.metadata import MetadataRequest

from stream import messages
from stream.daemon.group.source import InputTopic
from stream.daemon.outbox import Outbox
from stream.daemon.state.recovery import connected
from stream.kafka.listener import Listener
from stream.settings import Settings
from tests.integration.rig import apache_only
from tests.series import load, readings

pytestmark = apache_only


def test_a_request_on_a_connection_that_has_just_broken_can_be_retried(rig):
    async def ask():
        host, port = rig.broker.split(":")
        connection = await create_conn(host, int(port))
        connection._writer.transport.abort()
        await asyncio.sleep(0)
        with pytest.raises(KafkaConnectionError) as raised:
            await connection.send(MetadataRequest([]))
        return raised.value.retriable

    assert uvloop.run(ask())


def test_a_reader_that_is_about_to_retry_stops_without_cancelling_its_caller(rig):
    async def read():
        async with connected(Settings(broker=rig.broker)) as reader:
            reader.assign([place := TopicPartition(rig.prefix + messages.RAW, 0)])
            await reader.position(place)
            refused = asyncio.Event()

            async def refuse(*_, **__):
                refused.set()
                raise NodeNotReadyError

            reader._client.send = refuse
            await refused.wait()
        return len(asyncio.all_tasks())

    assert uvloop.run(read()) == 1


def test_reading_goes_on_where_it_was_after_the_task_of_fetching_has_died(rig, monkeypatch):
    fetch, deaths = Fetcher._proc_fetch_request, []

    async def dying(fetcher, *request):
        has_news = await fetch(fetcher, *request)
        if has_news and len(deaths) < 2:
            deaths.append(request)
            raise AssertionError("a second error for one partition")
        return has_news

    async def read():
        source, offsets = InputTopic(Settings(broker=rig.broker), rig.prefix + messages.RAW, 7), []
        await source.start()
        for partition in range(4):
            source.follow(partition, await source.identify(), 0)
        for sent in (50, 100):
            rig.send(readings(load())[sent - 50 : sent])
            while len(offsets) < sent:
                for batch in await source.fetch():
                    offsets += [record.offset for record in batch.records]
                    source.finish(batch)
        await source.stop()
        return offsets

    monkeypatch.setattr(Fetcher, "_proc_fetch_request", dying)
    assert asyncio.run(asyncio.wait_for(read(), 60)) == list(range(100))
    assert len(deaths) == 2


def test_senders_that_queue_for_one_partition_each_get_their_whole_patience(rig):
    """The last of 200 wakes 200 times. Counted anew each time, 2 seconds would be 400."""

    async def send():
        outbox, topic = Outbox(Settings(broker=rig.broker)), rig.prefix + messages.RAW
        await outbox.start()
        await outbox.partitions(topic)
        ask, is_back = outbox._producer.client.send, asyncio.Event()

        async def ask_later(*request, **options):
            await is_back.wait()
            return await ask(*request, **options)

        outbox._producer.client.send = ask_later
        asyncio.get_running_loop().call_later(2, is_back.set)
        await asyncio.gather(*(outbox.send_to(topic, 0, [(b"", b"")]) for _ in range(200)))
        await outbox.drain()
        await outbox.stop()

    uvloop.run(send())
    with Listener(rig.broker, [rig.prefix + messages.RAW], from_start=True) as listener:
        assert sum(map(len, listener.backlog())) == 200
