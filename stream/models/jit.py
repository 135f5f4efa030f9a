"""Compilation of the numeric kernels, cached between runs."""

import os
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import ParamSpec, TypeVar, cast

import numba
import platformdirs

P = ParamSpec("P")
R = TypeVar("R")


@cache
def _cache_folder() -> str:
    # numba notices a change to a kernel's own file, but not to the kernels that it calls.
    stamp = 0
    for source in sorted(Path(__file__).parent.glob("*.py")):
        stamp = zlib.crc32(source.read_bytes(), stamp)
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("gridsieve")
    return str(Path(root, f"kernels-{stamp:08x}"))


def is_cache_empty() -> bool:
    return next(Path(_cache_folder()).rglob("verdicts.follow*"), None) is None


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` on first use. It may call only kernels of `stream.models`."""
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _cache_folder()
    try:
        return cast(Callable[P, R], numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # nowhere to write a cache, as in a read-only container
        return cast(Callable[P, R], numba.njit(error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = previous
