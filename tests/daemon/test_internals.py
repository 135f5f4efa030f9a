"""Workarounds that no test on a broker would miss. The others fail those tests if taken out."""

import asyncio
from types import SimpleNamespace
from unittest.mock import AsyncMock, Mock

import pytest
from aiokafka import TopicPartition
from aiokafka.errors import GroupLoadInProgressError, NotCoordinatorForGroupError
from aiokafka.protocol.commit import OffsetFetchResponse_v3

from stream.daemon.internals.clients import GroupMember
from stream.daemon.internals.faust_app import LocalApp


def last_commit(topics, error=0):
    coordinator = AsyncMock(coordinator_dead=Mock())
    coordinator._send_req.return_value = OffsetFetchResponse_v3(0, topics, error)
    member = SimpleNamespace(_coordinator=coordinator)
    return asyncio.run(GroupMember.last_commit(member, TopicPartition("topic", 0)))


@pytest.mark.parametrize("error", [GroupLoadInProgressError, NotCoordinatorForGroupError])
def test_a_coordinator_that_cannot_answer_is_not_taken_for_one_with_no_commit(error):
    assert last_commit([("topic", [(0, 7, "id", 0)])]) == (7, "id")
    assert last_commit([("topic", [(0, -1, "", 0)])]) is None
    with pytest.raises(error) as raised:
        last_commit([], error.errno)
    assert raised.value.retriable


def test_an_app_runs_its_agent_with_no_broker_and_writes_no_file(tmp_path, monkeypatch):
    async def echo():
        app, seen = LocalApp("app"), asyncio.Queue()

        @app.agent(channel := app.channel())
        async def agent(values):
            async for value in values:
                seen.put_nowait(value)

        await app.start()
        await channel.put("batch")
        found = await seen.get()
        await app.stop()
        return found

    monkeypatch.chdir(tmp_path)
    assert (asyncio.run(asyncio.wait_for(echo(), 30)), list(tmp_path.iterdir())) == ("batch", [])
