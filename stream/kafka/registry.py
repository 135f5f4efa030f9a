"""Avro in Confluent's wire format: a zero byte, a schema's id in four bytes, and the record."""

import asyncio
import io
import json
import logging
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any
from urllib.parse import quote

import aiohttp

from stream.errors import GridsieveError, InputError
from stream.kafka.connection import https_context
from stream.kafka.dialects.connect_types import COUNTED_TIMES, local_time
from stream.settings import Settings

log = logging.getLogger(__name__)
PATIENCE = 120  # seconds, as for the broker
UNUSABLE_SECONDS = 1  # for which an id is not asked for again. It may yet be registered.


def _schema_id(payload: bytes | None) -> int | None:
    return (
        int.from_bytes(payload[1:5]) if payload and len(payload) >= 5 and not payload[0] else None
    )


def _marked(schema: Any) -> Any:
    """Return a schema in which Debezium's times with no zone are logical types.

    Defaults are dropped. They play no part in reading a record by its own schema, and a registry
    accepts those of the wrong type, which fastavro does not.
    """
    if isinstance(schema, list):
        return [_marked(each) for each in schema]
    if not isinstance(schema, dict):
        return schema
    schema = {name: value for name, value in schema.items() if name != "default"}
    if schema.get("type") in ("int", "long") and schema.get("connect.name") in COUNTED_TIMES:
        return schema | {"logicalType": "debezium-local"}
    inner = schema.keys() & {"type", "fields", "items", "values"}
    return schema | {name: _marked(schema[name]) for name in inner}


def _read_local(count: int, schema: Any, _: object) -> object:
    return local_time(count, schema["connect.name"])


class _UnknownError(InputError):
    """The registry has no such schema."""


class Registry:
    """Schemas are fetched before a batch is decoded, so an outage never makes dead letters.

    `topic` is the one whose messages are read. Without it no subject is named.
    """

    def __init__(self, settings: Settings, topic: str | None = None) -> None:
        try:
            import fastavro
        except ImportError:
            raise InputError("Avro needs an extra: pip install 'gridsieve[avro]'.") from None
        if not settings.registry:
            raise InputError('The format "avro" needs the setting `registry`, with its URL.')
        self._avro, self._settings, self._url = fastavro, settings, settings.registry.rstrip("/")
        self._schemas: dict[int, Any] = {}
        self._unusable: dict[int, str] = {}
        self._unusable_until = 0.0
        self._topic = topic
        for kind in ("int", "long"):
            fastavro.read.LOGICAL_READERS[f"{kind}-debezium-local"] = _read_local

    async def fetch_for(self, payloads: Iterable[bytes | None]) -> None:
        """Fetch the schemas that are not known yet. Raises if the registry stays away."""
        if time.monotonic() > self._unusable_until:
            self._unusable.clear()
        wanted = {number for payload in payloads if (number := _schema_id(payload)) is not None}
        for number in wanted - self._schemas.keys() - self._unusable.keys():
            try:
                self._schemas[number] = await self._schema(await self._by_id(number), {})
            except InputError as error:
                if not self._unusable:
                    self._unusable_until = time.monotonic() + UNUSABLE_SECONDS
                self._unusable[number] = f"schema {number} {error}"

    async def _by_id(self, number: int) -> Any:
        """Each context of a registry numbers its own schemas, and the subject tells the context.

        A producer may also name its subjects after its records, which only the schema would show.
        """
        for part in ("value", "key") if self._topic else ():
            with suppress(_UnknownError):
                return await self._get(f"schemas/ids/{number}?subject={self._topic}-{part}")
        return await self._get(f"schemas/ids/{number}")

    async def _schema(self, answer: Any, named: dict[str, Any]) -> Any:
        if (kind := answer.get("schemaType", "AVRO")) != "AVRO":
            raise InputError(f"is {kind}, and not Avro")
        for other in answer.get("references", ()):
            if other["name"] not in named:
                subject = quote(other["subject"], safe="")
                route = f"subjects/{subject}/versions/{other['version']}"
                await self._schema(await self._get(route), named)
        try:
            # fastavro keeps named types only with a record. One around a union adds no bytes.
            field = {"name": "message", "type": _marked(json.loads(answer["schema"]))}
            wrapper = {"type": "record", "name": f"_gridsieve_{len(named)}", "fields": [field]}
            return self._avro.parse_schema(wrapper, named)
        except Exception as error:
            raise InputError(f"is not valid Avro: {error!r}") from None

    async def _get(self, route: str) -> Any:
        settings, deadline = self._settings, time.monotonic() + PATIENCE
        user, context = settings.registry_username, https_context(settings)
        login = aiohttp.BasicAuth(user, settings.registry_password or "") if user else None
        async with aiohttp.ClientSession(auth=login, timeout=aiohttp.ClientTimeout(10)) as session:
            while True:
                try:
                    async with session.get(f"{self._url}/{route}", ssl=context) as response:
                        if response.status == 200:
                            return await response.json(content_type=None)
                        # A 404 with no such code is from a wrong URL, and says nothing of the id.
                        if response.status == 404 and "4040" in await response.text():
                            raise _UnknownError("is not in the registry")
                        cause, lasting = f"HTTP {response.status}", response.status < 429
                except (aiohttp.ClientError, TimeoutError, json.JSONDecodeError) as error:
                    cause, lasting = type(error).__name__, False
                failure = f"The schema registry at {self._url} gave no schema ({cause})"
                if lasting or time.monotonic() > deadline:
                    raise GridsieveError(f"{failure}. The messages will be read again.")
                log.warning("%s. Trying again", failure)
                await asyncio.sleep(2)

    def parse(self, payload: bytes | None) -> Any:
        if payload is None or (number := _schema_id(payload)) is None:
            raise InputError("not Avro in Confluent's wire format")
        if number not in self._schemas:
            raise InputError(self._unusable[number])
        try:
            body = io.BytesIO(payload[5:])
            wrapped: Any = self._avro.schemaless_reader(body, self._schemas[number], None)
            return wrapped["message"]
        except Exception as error:  # whatever the bytes happen to trip
            raise InputError(f"it does not fit schema {number}: {error!r}") from None
