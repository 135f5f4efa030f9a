"""The `inpaint` role: `load.gaps` to `load.clean` and `load.fills`."""

import logging
import math
from collections.abc import Sequence

from stream.daemon.contract import Record, Result, Role
from stream.daemon.roles.model_process import ModelProcess
from stream.settings import Settings

log = logging.getLogger(__name__)


class InpaintRole(Role):
    name = "inpaint"
    most_records = 64

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._model = ModelProcess(settings)

    async def prepare(self) -> None:
        log.info("BERT-PIN runs on %s", await self._model.device())

    async def process(
        self, partition: int, records: Sequence[Record], now: float, seconds: float = math.inf
    ) -> Result:
        answers = await self._model.answer([record.value for record in records])
        self.published.update(("estimated", reason) for reason in answers.reasons)
        unusable = [
            (records[i].offset, (records[i].key, records[i].value), cause)
            for i, cause in sorted(answers.failures.items())
        ]
        points, fills = answers.points, answers.fills
        return Result(encoded_points=points, fills=fills, unusable=unusable, partition=partition)

    def close(self) -> None:
        self._model.close()
