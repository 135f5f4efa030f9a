"""BERT-PIN in a process of its own.

In a thread it would hold Python's lock against readings and ticks, and a crash in a GPU driver
would take them down with it.
"""

import asyncio
import os
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache

import numpy as np

from stream.cleaning.repair.inpaint import Model, answer, fills_of
from stream.daemon.roles.child_process import ChildDiedError, ChildProcess
from stream.errors import GridsieveError, InputError
from stream.files.weights import load_inpainting_weights
from stream.kafka.decoding import decode_request
from stream.messages import GapRequest, encode, point_json
from stream.models.bert_pin.runtimes import best_inpainter
from stream.settings import Settings

# Two hours missing from three days of a steady load. Only a broken model cannot fill that.
_LOAD = (100 + 10 * np.sin(np.arange(72) * np.pi / 12)).astype("<f4")
_LOAD[60:62] = np.nan
SOUND_REQUEST = GapRequest(
    version=1,
    series="self-test",
    ts=datetime(2026, 3, 3, 12, tzinfo=UTC),
    step=3600,
    revision=1,
    raws=[None, None],
    reasons=["absent", "absent"],
    before=60,
    values=_LOAD.tobytes(),
    temperature=b"",
    min=0.0,
    max=1000.0,
    total=None,
)


@dataclass
class Answers:
    points: list[tuple[bytes | None, bytes | None]]  # key, value
    reasons: list[str | None]  # of each point
    failures: dict[int, str]  # by the request's place
    fills: list[tuple[bytes | None, bytes | None]] = field(default_factory=list)


@cache
def _model(settings: Settings) -> tuple[Model, str]:
    return best_inpainter(load_inpainting_weights(settings), one_thread=len(settings.roles) > 1)


def _device(settings: Settings) -> str:
    return _model(settings)[1]


def answer_payloads(settings: Settings, payloads: list[bytes | None]) -> Answers:
    requests: dict[int, GapRequest] = {}
    failures = {}
    for place, payload in enumerate(payloads):
        try:
            requests[place] = decode_request(payload)
        except InputError as error:
            failures[place] = str(error)
    points, unanswered = answer(list(requests.values()), _model(settings)[0], settings)
    if unanswered and (faults := answer([SOUND_REQUEST], _model(settings)[0], settings)[1]):
        raise GridsieveError(f"BERT-PIN is broken: {faults[0]}. Its requests will be read again.")
    failures |= {list(requests)[place]: cause for place, cause in unanswered.items()}
    return Answers(
        [(p.series.encode(), point_json(p)) for p in points],
        [p.reason for p in points],
        failures,
        [(f.series.encode(), encode(f)) for f in fills_of(list(requests.values()), points)],
    )


class ModelProcess:
    def __init__(self, settings: Settings) -> None:
        load_inpainting_weights(settings)  # so that a bad file is refused at start
        self._settings = settings
        self._start()

    def _start(self) -> None:
        # The child's NumPy reads this as it loads. More threads only spin, on matrices so small.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        self._child = ChildProcess()
        self._loaded = self._child.submit(_device, self._settings)

    async def device(self) -> str:
        """Wait for the model to load, and return where it runs."""
        try:
            return await asyncio.wrap_future(self._loaded)
        except Exception as error:
            raise GridsieveError(f"BERT-PIN could not be loaded: {error!r}") from None

    async def answer(self, payloads: list[bytes | None]) -> Answers:
        """Answer gap requests. Raises GridsieveError if the model is broken, and not a request."""
        if answers := await self._attempt(payloads) or await self._attempt(payloads):
            return answers
        if await self._attempt([encode(SOUND_REQUEST)]) is None:
            raise GridsieveError("BERT-PIN's process keeps dying. Its requests will be read again.")
        if len(payloads) == 1:
            return Answers([], [], {0: "the model's process died twice on this request"})
        half = len(payloads) // 2
        first, second = await self.answer(payloads[:half]), await self.answer(payloads[half:])
        failures = first.failures | {half + at: cause for at, cause in second.failures.items()}
        points, reasons = first.points + second.points, first.reasons + second.reasons
        return Answers(points, reasons, failures, first.fills + second.fills)

    async def _attempt(self, payloads: list[bytes | None]) -> Answers | None:
        """Return None if the process dies, once it has been started again."""
        try:
            return await asyncio.wrap_future(
                self._child.submit(answer_payloads, self._settings, payloads)
            )
        except ChildDiedError:
            self._child.close()
            self._start()
            await self.device()
            return None

    def close(self) -> None:
        self._child.close()
