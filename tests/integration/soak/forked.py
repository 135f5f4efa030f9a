"""Daemons forked from a process that has loaded the libraries, which is most of a start."""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from stream.cli.main import main
from stream.daemon.process import DaemonProcess
from stream.daemon.run import STOP_SECONDS
from tests.integration.sabotage.sitecustomize import sabotage

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["tests.integration.soak.preloaded"])
LOCK = threading.Lock()  # only one thread may read an exit status, and a start reads them all


def _run(flags, environ, log):
    os.environ.update(environ)
    os.nice(5)  # or ten of them, looking for their brokers, would keep those from starting
    with log.open("ab") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
    sabotage()
    sys.exit(main(["run", *flags]))


class _Fork:
    """As much of `Popen` as the disturbances use."""

    def __init__(self, *arguments):
        self._process = CONTEXT.Process(target=_run, args=arguments)
        with LOCK:
            self._process.start()

    def poll(self):
        with LOCK:
            return self._process.exitcode

    def wait(self, timeout=float("inf")):
        deadline = time.monotonic() + timeout
        while (status := self.poll()) is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired("gridsieve run", timeout)
            time.sleep(0.05)
        return status

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self._process.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)
        timer = threading.Timer(STOP_SECONDS - 2, self.send_signal, [signal.SIGUSR2])
        timer.daemon = True  # it has a slow stop say where it waits
        timer.start()

    def kill(self):
        self.send_signal(signal.SIGKILL)


class ForkedDaemon(DaemonProcess):
    """One that is given no sabotage starts as usual."""

    def __init__(self, flags, environ):
        if "SABOTAGE" not in environ:
            super().__init__(flags, environ)
            return
        self._folder = tempfile.TemporaryDirectory(prefix="gridsieve-")
        self._log = Path(self._folder.name, "log")
        self._log.touch()
        self.process = _Fork(flags, environ, self._log)
