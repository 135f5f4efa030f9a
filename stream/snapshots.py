"""The stored form of a state machine."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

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


_decoder: Callable[[Any], msgspec.msgpack.Decoder[Any]] = cache(msgspec.msgpack.Decoder)


def unpack(section: bytes, kind: type[T]) -> T:
    found: T = _decoder(kind).decode(section)
    return found


def unpack_into(array: NDArray[Item], section: bytes) -> None:
    """Copy bytes, since NumPy would copy a record field by field."""
    own = array.view(np.uint8)
    own[...] = np.frombuffer(section, np.uint8).reshape(own.shape)


# A caller's readings may hold NumPy's numbers.
pack = msgspec.msgpack.Encoder(enc_hook=lambda number: number.item()).encode
