"""The stored form of a state machine."""

from typing import TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from stream.errors import StateError

Snapshot = dict[str, bytes]
"""Named sections. What changes with each reading is kept apart from history."""


T = TypeVar("T")


Item = TypeVar("Item", bound=np.generic)


def check_version(snapshot: Snapshot, version: int, name: str) -> None:
    if (found := int(snapshot["version"])) > version:
        raise StateError(
            f'The state of "{name}" is in format {found}, and this version knows up to '
            f"{version}. Upgrade gridsieve."
        )


def unpack(section: bytes, kind: type[T]) -> T:
    return msgspec.msgpack.decode(section, type=kind)


def unpack_into(array: NDArray[Item], section: bytes) -> None:
    array[...] = np.frombuffer(section, array.dtype).reshape(array.shape)


# A caller's readings may hold NumPy's numbers.
pack = msgspec.msgpack.Encoder(enc_hook=lambda number: number.item()).encode
