"""The `inpaint` role: `load.gaps` to `load.clean`."""

import asyncio
import logging
from collections.abc import Sequence

from aiokafka import ConsumerRecord

from stream.daemon.roles import Result, Role
from stream.decoding import decode_request
from stream.errors import InputError
from stream.pipeline.inpaint import Fill, answer

log = logging.getLogger(__name__)


class InpaintRole(Role):
    name = "inpaint"
    most_records = 64

    def __init__(self, fill: Fill) -> None:
        super().__init__()
        self._fill = fill

    async def process(
        self, partition: int, records: Sequence[ConsumerRecord], now: float
    ) -> Result:
        out = Result()
        # In a thread, so that readings and ticks do not wait for the model.
        await asyncio.to_thread(self._answer, records, out)
        return out

    def _answer(self, records: Sequence[ConsumerRecord], out: Result) -> None:
        """Answer a batch. If that fails, halve it: it is too large, or holds a bad request."""
        try:
            out.points += answer([decode_request(record.value) for record in records], self._fill)
        except Exception as error:
            if len(records) > 1:
                self._answer(records[: len(records) // 2], out)
                self._answer(records[len(records) // 2 :], out)
                return
            if not isinstance(error, InputError):
                log.exception("The model failed on a gap, so its first fill stands")
            cause = str(error) if isinstance(error, InputError) else f"the model failed: {error!r}"
            out.unusable.append((records[0].offset, (records[0].key, records[0].value), cause))
