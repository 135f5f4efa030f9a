"""The daemon as a child process."""

import re
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from stream.errors import GridsieveError

START_SECONDS = 300
STOP_SECONDS = 30


class DaemonProcess:
    """Runs `gridsieve run` with `flags` until the block ends."""

    def __init__(self, flags: Sequence[str], environ: Mapping[str, str] | None = None) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="gridsieve-")
        self._log = Path(self._folder.name, "log")
        with self._log.open("wb") as log:
            # -P: a folder named "stream" in the working directory must not shadow the package.
            command = [sys.executable, "-P", "-m", "stream", "run", *flags]
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environ
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._folder.cleanup()

    @property
    def log(self) -> str:
        return self._log.read_text(errors="replace")

    @property
    def address(self) -> str | None:
        """Where it serves HTTP, once it does."""
        found = re.search(r"/readyz at (http://[^\s\"]+)", self.log)
        return found[1] if found else None

    def get(self, route: str) -> tuple[int, str]:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(f"{self.address}{route}", timeout=START_SECONDS) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def check(self) -> None:
        """Raise, with its last words, if the daemon has ended."""
        if self.process.poll() is not None:
            last = self.log.strip().rpartition("\n")[2].removeprefix("gridsieve: ")
            raise GridsieveError(f"The daemon stopped: {last}")

    def wait_until_ready(self, seconds: float = START_SECONDS) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self.check()
            try:
                if self.address and self.get("/readyz")[0] == 200:
                    return
            except OSError:  # it is on its way out, and `check` will say why
                pass
            time.sleep(0.1)
        raise GridsieveError(f"The daemon was not ready after {seconds} seconds.")

    def stop(self) -> int:
        """Ask it to stop, and return its exit status."""
        self.process.terminate()
        try:
            return self.process.wait(STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()
