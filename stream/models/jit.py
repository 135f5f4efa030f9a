"""Compilation of the numeric kernels, cached between runs."""

import logging
import os
import re
import subprocess
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
import platformdirs
from numba.core import event
from numba.extending import register_jitable

log = logging.getLogger(__name__)
P = ParamSpec("P")
R = TypeVar("R")

PACKAGE = Path(__file__).parent.parent
IMPORT = re.compile(rb"^from stream([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def fingerprint(package: Path) -> int:
    """Return a checksum of every file that has kernels, and of all that those import.

    numba notices a change to a kernel's own file, but not to the kernels and constants it uses.
    """
    sources = {path.relative_to(package): path.read_bytes() for path in package.rglob("*.py")}
    waiting, reached = [path for path, text in sources.items() if b"\n@kernel" in text], set()
    while waiting:
        if (path := waiting.pop()) in sources and path not in reached:
            reached.add(path)
            for module, names in IMPORT.findall(sources[path]):
                parent = module.decode().replace(".", "/").lstrip("/")
                waiting.append(Path(f"{parent}.py"))
                waiting += [Path(parent, f"{n}.py") for n in re.findall(r"\w+", names.decode())]
    return zlib.crc32(b"".join(bytes(path) + sources[path] for path in sorted(reached)))


@cache
def _cache_folder() -> str:
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("gridsieve")
    return str(Path(root, f"kernels-{fingerprint(PACKAGE):08x}"))


def is_cache_empty() -> bool:
    """Say whether none of the cleaner's kernels has been compiled yet."""
    return next(Path(_cache_folder()).glob("dlm_*/*.nbi"), None) is None


@contextmanager
def compiling_beside(module: str, *arguments: str) -> Iterator[None]:
    """While the block runs for the first time, have another core fill the cache by a module."""
    if not is_cache_empty() or (os.cpu_count() or 1) < 2:
        yield
        return
    line, quiet = [sys.executable, "-P", "-m", module, *arguments], subprocess.DEVNULL
    with subprocess.Popen(line, stdin=quiet, stdout=quiet, stderr=quiet) as helper:
        try:
            yield
        finally:
            helper.kill()  # numba puts a file in the cache only once it is whole


class _Notice(event.Listener):  # type: ignore[misc]
    """The first kernel that is not in the cache explains the wait."""

    is_due = True

    def on_start(self, compiling: Any) -> None:
        if self.is_due and compiling.data["dispatcher"].py_func.__module__.startswith("stream."):
            self.is_due = False
            log.log(
                logging.INFO if log.hasHandlers() else logging.WARNING,  # or it would not be shown
                "Compiling for this processor, which takes some seconds. Later runs use %s.",
                _cache_folder(),
            )

    def on_end(self, compiled: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` on first use."""
    compiled: Any = numba.njit(error_model="numpy", no_cfunc_wrapper=True, forceinline=True)(
        function
    )
    if numba.config.DISABLE_JIT:
        return function
    template_for = compiled.get_call_template

    def by_plain_types(arguments: Any, named: Any) -> Any:
        """numba would compile a kernel again for each constant that another passes to it."""
        return template_for(tuple(map(numba.types.unliteral, arguments)), named)

    compiled.get_call_template = by_plain_types
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _cache_folder()
    with suppress(RuntimeError):  # nowhere to write a cache, as in a read-only container
        compiled.enable_caching()
    numba.config.CACHE_DIR = previous
    return cast(Callable[P, R], compiled)


def shared(function: Callable[P, R]) -> Callable[P, R]:
    """Let kernels call a small function that stays Python for others.

    To pass one record from Python to a kernel takes as long as ten other calls.
    """
    return cast(Callable[P, R], register_jitable(error_model="numpy", forceinline=True)(function))
