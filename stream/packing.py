"""Compression with no loss: of bytes, of numbers, and of attributes until they are next read."""

import pickle
import random
from typing import Any, Generic, TypeVar

import numpy as np
from cramjam import zstd
from msgspec import Struct
from numpy.typing import NDArray
from pcodec import ChunkConfig, standalone

T = TypeVar("T")
_CONFIG = ChunkConfig(compression_level=4)  # higher ones take four times as long, to save 4%
MOST_CHANGES = 192


def compress(body: bytes) -> bytes:
    return bytes(zstd.compress(body, level=1))


def decompress(body: bytes) -> bytes:
    return bytes(zstd.decompress(body))


def pack_numbers(numbers: NDArray[Any]) -> bytes:
    return bytes(standalone.simple_compress(numbers, _CONFIG))


def unpack_numbers(packed: bytes) -> NDArray[Any]:
    """Raises ValueError if they are damaged.

    >>> unpack_numbers(pack_numbers(np.array([612.23, np.nan], np.float32)))
    array([612.23,    nan], dtype=float32)
    """
    try:
        numbers: NDArray[Any] | None = standalone.simple_decompress(packed)
    except RuntimeError as error:
        raise ValueError(error) from None
    return np.empty(0) if numbers is None else numbers


def _bits(numbers: NDArray[Any]) -> NDArray[Any]:
    """Return a view in which a NaN is equal to itself."""
    return numbers.view(f"u{numbers.itemsize}")


class _Numbers(Struct, gc=False):
    """An array as it once was, and the changes since, because compressing is the slow part."""

    shape: tuple[int, ...]
    packed: bytes
    changes: bytes = b""  # their places, and then their bits


class Packable(Generic[T]):
    """Declares such an attribute. It is an ordinary one, but for the first read once packed.

    Nothing may keep a reference to its value across that.

    >>> class Owner:
    ...     ring = Packable()
    >>> owner = Owner()
    >>> owner.ring = np.arange(3.0)
    >>> pack_attributes(owner)
    >>> "ring" in vars(owner), owner.ring.tolist()
    (False, [0.0, 1.0, 2.0])
    """

    def __set_name__(self, kind: type, name: str) -> None:
        self._name, self._packed_name = name, f"_packed_{name}"
        # The array that was last read, of any owner, with its bits as they were compressed.
        self._latest: tuple[NDArray[Any], NDArray[Any], bytes] | None = None

    def __get__(self, owner: object, kind: type | None = None) -> T:
        own = vars(owner)
        packed = own.pop(self._packed_name)
        is_array = isinstance(packed, _Numbers)
        value: T = self._array(packed) if is_array else pickle.loads(decompress(packed))
        own[self._name] = value
        return value

    def _array(self, numbers: _Numbers) -> Any:
        once = unpack_numbers(numbers.packed)
        bits = _bits(now := once.copy())
        places, changes = np.frombuffer(numbers.changes, bits.dtype).reshape(2, -1)
        bits[places] = changes
        array = now.reshape(numbers.shape, order="F")
        self._latest = array, _bits(once), numbers.packed
        return array

    def _numbers(self, array: NDArray[Any]) -> _Numbers:
        numbers, latest = array.ravel("F"), self._latest
        if latest and latest[0] is array:
            (places,) = ((bits := _bits(numbers)) != latest[1]).nonzero()
            # By chance, or series that began together would all be compressed in one minute.
            if len(places) <= random.uniform(0.5, 1) * MOST_CHANGES:
                changes = places.astype(bits.dtype).tobytes() + bits[places].tobytes()
                return _Numbers(array.shape, latest[2], changes)
        return _Numbers(array.shape, pack_numbers(numbers))

    def pack(self, owner: object) -> None:
        own = vars(owner)
        if (value := own.get(self._name)) is None:
            return
        if not isinstance(value, np.ndarray):  # it never leaves the process, so it needs no format
            own[self._packed_name] = compress(pickle.dumps(value))
        elif len(value):
            own[self._packed_name] = self._numbers(value)
        else:
            return
        del own[self._name]


def pack_attributes(owner: object) -> None:
    for attribute in vars(type(owner)).values():
        if type(attribute) is Packable:
            attribute.pack(owner)
