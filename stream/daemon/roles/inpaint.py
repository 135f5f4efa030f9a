"""The `inpaint` role: `load.gaps` to `load.clean` and `load.fills`."""

import logging
import math
from collections.abc import Iterator, Sequence

import msgspec

from stream.daemon.contract import Record, Result, Role
from stream.daemon.roles.model_process import ModelProcess
from stream.files.tables.assets import load_assets
from stream.messages import Point
from stream.output import Output
from stream.relations.regrouping import Regrouping
from stream.settings import Settings

log = logging.getLogger(__name__)
_decode_point = msgspec.json.Decoder(Point).decode


class InpaintRole(Role):
    name = "inpaint"
    most_records = 64

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._related = self._checked = Regrouping(settings, load_assets(settings))
        self._model = ModelProcess(settings)

    def check(self, settings: Settings) -> None:
        self._checked = Regrouping(settings, load_assets(settings))

    def reload(self, settings: Settings) -> Iterator[None]:
        self._related = self._checked
        return iter(())

    def regroup(self, out: Result) -> None:
        group_of = self._related.group_of
        related = (body for key, body in out.encoded_points if key and group_of(key.decode()))
        out.reports += self._related.messages(Output([*map(_decode_point, filter(None, related))]))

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
