"""Other processes that clean lots: a pool on this machine, or a Dask cluster."""

import gc
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

from stream.errors import GridsieveError, InputError
from stream.files.batch.job import Job, Part
from stream.files.batch.lots import Lot

AHEAD = 3  # lots for each worker, so that none waits while a slow one holds up the writing
CONNECT_SECONDS, WORKER_SECONDS = 10, 120
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")


@dataclass
class Workers:
    """With no executor, this process is the one worker."""

    executor: Executor | None = None
    count: int = 1

    def clean(self, job: Job, lots: Iterable[Lot]) -> Iterator[tuple[int, list[Part]]]:
        """Yield each lot's number of readings and its results, in order."""
        waiting = deque[tuple[int, Future[list[Part]]]]()
        for lot in lots:
            if not self.executor:
                yield len(lot.rows), job.clean_lot(lot)
                continue
            waiting.append((len(lot.rows), self.executor.submit(job.clean_lot, lot)))
            if len(waiting) >= AHEAD * self.count:
                count, future = waiting.popleft()
                yield count, future.result()
        yield from ((count, future.result()) for count, future in waiting)


def _begin() -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    gc.set_threshold(50_000)
    gc.freeze()


@contextmanager
def pool(jobs: int) -> Iterator[Workers]:
    """Its processes start at once, so that they are ready when the input has been read."""
    executor = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _begin)
    unset = [name for name in _THREADS if name not in os.environ]
    try:
        os.environ.update(dict.fromkeys(unset, "1"))  # each has one core
        for _ in range(jobs):
            executor.submit(os.getpid)
        yield Workers(executor, jobs)
    except BrokenExecutor:
        raise GridsieveError(
            "A worker was killed, perhaps for lack of memory. Try fewer --jobs."
        ) from None
    finally:
        executor.shutdown(cancel_futures=True)
        for name in unset:
            del os.environ[name]


@contextmanager
def cluster(address: str) -> Iterator[Workers]:
    """Dask gives the lots of a worker that dies to another."""
    try:
        from distributed import Client, KilledWorker
    except ModuleNotFoundError:
        raise InputError("--scheduler needs an extra: pip install 'gridsieve[dask]'.") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GridsieveError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, WORKER_SECONDS)
        except TimeoutError:
            raise GridsieveError(f"The Dask scheduler at {address} has no workers.") from None
        try:
            yield Workers(client.get_executor(pure=False), max(sum(client.nthreads().values()), 2))
        except (KilledWorker, CancelledError) as error:
            raise GridsieveError(f"The Dask cluster has given up a lot: {error!r}") from None
