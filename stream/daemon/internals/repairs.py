"""Faults of aiokafka's that would end a worker, or leave it waiting, when brokers come and go."""

import asyncio
import time
from collections.abc import Callable
from typing import Any

from aiokafka.conn import AIOKafkaConnection, CloseReason
from aiokafka.consumer.fetcher import Fetcher
from aiokafka.errors import KafkaConnectionError, KafkaTimeoutError
from aiokafka.producer.message_accumulator import MessageAccumulator

_close_politely, _fetched_records = AIOKafkaConnection.close, Fetcher.fetched_records
_add_batch = MessageAccumulator.add_batch


def _close_at_once(connection: Any, *arguments: Any, **options: Any) -> Any:
    """aiokafka waits 30 s for the end of TLS, which a broker may never answer.

    Nothing is lost: whatever matters has been acknowledged, and the rest is failed as before.
    """
    if connection._writer is not None:
        connection._writer.transport.abort()
    return _close_politely(connection, *arguments, **options)


def _unless_closed(send: Callable[..., Any]) -> Callable[..., Any]:
    """uvloop raises RuntimeError for a write just after a reset, and nothing retries that."""

    def checked(connection: Any, *arguments: Any, **options: Any) -> Any:
        if connection._writer is not None and connection._writer.transport.is_closing():
            connection.close(reason=CloseReason.CONNECTION_BROKEN)
            raise KafkaConnectionError(f"Connection at {connection.host}:{connection.port} closed")
        return send(connection, *arguments, **options)

    return checked


async def _fetch_or_revive(fetcher: Any, *arguments: Any, **options: Any) -> Any:
    """The task that fetches may die, after which every answer would be empty.

    It does when a partition's old and new leaders both refuse a fetch. Positions outlive it.
    """
    if fetcher._fetch_task.done() and not fetcher._closed:
        fetcher._pending_tasks = {task for task in fetcher._pending_tasks if not task.done()}
        fetcher._fetch_task = asyncio.create_task(fetcher._fetch_requests_routine())
    return await _fetched_records(fetcher, *arguments, **options)


async def _stop_fetching(fetcher: Any) -> None:
    """aiokafka's own hands its tasks' cancellation on to the caller, if one was about to retry.

    Those tasks may also swallow a cancellation, so it is repeated.
    """
    fetcher._closed = True
    for waiter in fetcher._fetch_waiters:
        fetcher._notify(waiter)
    while tasks := [t for t in (fetcher._fetch_task, *fetcher._pending_tasks) if t.cancel()]:
        await asyncio.wait(tasks, timeout=0.1)


async def _add_batch_in_time(accumulator: Any, builder: Any, place: Any, timeout: float) -> Any:
    """aiokafka counts the whole wait again whenever it wakes, and so gives up far too early."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            return await _add_batch(accumulator, builder, place, deadline - time.monotonic())
        except KafkaTimeoutError:
            if time.monotonic() >= deadline:
                raise


MessageAccumulator.add_batch = _add_batch_in_time
AIOKafkaConnection.close = _close_at_once
AIOKafkaConnection.send = _unless_closed(AIOKafkaConnection.send)
AIOKafkaConnection._send_sasl_token = _unless_closed(AIOKafkaConnection._send_sasl_token)
Fetcher.fetched_records = _fetch_or_revive
Fetcher.close = _stop_fetching
