"""The daemon: start the roles, serve HTTP, and stop cleanly."""

import asyncio
import gc
import logging
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress

import uvloop
from aiokafka.errors import KafkaError

from stream.cleaning.warm_up import compile_kernels
from stream.configuration import check_inputs
from stream.daemon.contract import Role
from stream.daemon.outbox import Outbox
from stream.daemon.reload import follow_hangups, hold_hangups
from stream.daemon.roles.clean import CleanRole
from stream.daemon.roles.inpaint import InpaintRole
from stream.daemon.roles.notify.alertmanager import read_servers
from stream.daemon.roles.notify.role import NotifyRole
from stream.daemon.roles.reconcile import ReconcileRole
from stream.daemon.roles.relay import RelayRole
from stream.daemon.roles.sink import SinkRole
from stream.daemon.roles.soc import SocRole
from stream.daemon.web.routes import serving
from stream.daemon.worker import Worker
from stream.errors import BrokerError, InputError
from stream.kafka.topics import SINK_SOURCES, may_consume, prepare_topics
from stream.messages import AUDIT
from stream.models.jit import compiling_beside, is_cache_empty
from stream.settings import Settings

log = logging.getLogger(__name__)
STOP_SECONDS = 25  # within the 30 that container runtimes allow


def run(settings: Settings, reload: Callable[[], Settings] | None = None) -> None:
    """Run until SIGTERM or SIGINT. Raises if a role fails, with its input left uncommitted.

    At each SIGHUP, `reload` is asked for fresh settings.
    """
    hold_hangups()
    sinks = _sinks(settings) if "sink" in settings.roles else []
    _check(settings)
    prepare_topics(settings)
    sinks += _audit_sinks(settings) if sinks else ()
    # BERT-PIN comes first, so that its process loads torch while the kernels compile here.
    builders: dict[str, Callable[[Settings], Role]] = {
        "inpaint": InpaintRole,
        "clean": CleanRole,
        "soc": SocRole,
        "reconcile": ReconcileRole,
    }
    with ExitStack() as stack:
        built = {
            name: stack.enter_context(closing(build(settings)))
            for name, build in builders.items()
            if name in settings.active_roles
        }
        roles = [built[name] for name in settings.active_roles if name in built]
        roles += [stack.enter_context(closing(sink)) for sink in sinks]
        if "clean" in built:
            _load_kernels()
        gc.freeze()  # or each full collection would stall the readings while it walks the libraries
        gc.set_threshold(50_000)  # and those would be frequent while many series are recovered
        sys.setswitchinterval(0.001)  # a busy loop would hold up the threads of the groups
        try:
            uvloop.run(_serve(roles, settings, reload))
        except KafkaError as error:
            raise BrokerError(f"Kafka at {settings.broker} failed: {error!r}") from None


def _check(settings: Settings) -> None:
    """Refuse now what would otherwise be found only when the other roles have started."""
    check_inputs(settings)
    if "relay" in settings.roles and not settings.relayed:
        raise InputError("The role relay needs an [[input]] table with a topic.")
    if "notify" in settings.active_roles:
        read_servers(settings)
    if settings.sink_url and "sink" not in settings.roles:
        log.info("sink_url is not used by this process, since its roles do not include sink")


def _sinks(settings: Settings) -> list[Role]:
    if not (url := settings.sink_url):
        raise InputError("The role sink needs sink_url, such as postgresql://user@host/database.")
    return [SinkRole(topic, url, settings.sink_schema) for topic in SINK_SOURCES]


def _audit_sinks(settings: Settings) -> list[Role]:
    if may_consume(settings, f"sink.{AUDIT}"):
        return [SinkRole(AUDIT, settings.sink_url or "", settings.sink_schema)]
    log.warning("%s cannot be read, so the database gets no audit trail", settings.topic(AUDIT))
    return []


def _load_kernels() -> None:
    if is_cache_empty():  # compiling them here would leave 100 MB in this process for good
        log.info("Compiling the cleaner for this processor, which later starts need not do")
        command = [sys.executable, "-P", "-m", compile_kernels.__module__]
        with compiling_beside(compile_kernels.__module__, "later"):
            subprocess.run(command, check=False, capture_output=True)
    compile_kernels()


async def _serve(
    roles: list[Role], settings: Settings, reload: Callable[[], Settings] | None
) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    outbox = Outbox(settings)
    if "notify" in settings.active_roles:
        roles = [*roles, NotifyRole(settings, outbox)]
    if "relay" in settings.active_roles:
        roles = [*roles, *(RelayRole(settings, source, outbox) for source in settings.relayed)]
    workers = [Worker(role, settings, outbox) for role in roles]
    async with serving(workers, settings.host, settings.port, settings.max_labels) as address:
        log.info("Serving the status page, /metrics, /healthz and /readyz at %s", address)
        await outbox.start()
        tasks = [asyncio.create_task(worker.start()) for worker in workers]
        tasks.append(asyncio.create_task(follow_hangups(workers, settings, reload)))
        while not stop.is_set() and not _failure(workers, tasks):
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), 0.2)
        failure = _failure(workers, tasks)
        for task in tasks:
            task.cancel()
        try:
            async with asyncio.timeout(STOP_SECONDS):
                stops = (worker.stop() for worker in workers)  # each to its end, come what may
                errors = await asyncio.gather(*stops, return_exceptions=True)
                failure = failure or next(filter(None, errors), None)
                await outbox.stop()
        except TimeoutError:
            failure = failure or BrokerError(
                f"Kafka at {settings.broker} did not answer while stopping. "
                "The work since the last checkpoint will be done again."
            )
    if failure := failure or _failure(workers, []):
        raise failure
    log.info("Stopped")


def _failure(workers: list[Worker], tasks: list[asyncio.Task[None]]) -> BaseException | None:
    failures = [worker.failure for worker in workers] + [
        task.exception() for task in tasks if task.done()
    ]
    return next(filter(None, failures), None)
