"""SIGHUP: read the settings again, and apply their `series`, `fleet` and asset tables."""

import asyncio
import logging
import signal
from collections.abc import Callable, Sequence
from typing import Protocol

from msgspec.structs import replace

from stream.errors import InputError
from stream.settings import Settings

log = logging.getLogger(__name__)
POLL_SECONDS = 0.2
_caught: list[int] = []


class Reloadable(Protocol):
    def check(self, settings: Settings) -> None: ...

    async def reload(self, settings: Settings) -> None: ...


def hold_hangups() -> None:
    """From now on SIGHUP ends nothing, and waits for `follow_hangups`.

    It is blocked, because child processes inherit that from their first instruction, and would
    not inherit a handler. The handler is for threads that were started before this call.
    """
    signal.signal(signal.SIGHUP, lambda number, _: _caught.append(number))
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])


def _take_hangup() -> bool:
    if signal.SIGHUP in signal.sigpending():  # let it through to the handler
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    return bool([_caught.pop() for _ in range(len(_caught))])


async def follow_hangups(
    workers: Sequence[Reloadable], settings: Settings, load: Callable[[], Settings] | None
) -> None:
    """Reload at each SIGHUP, until cancelled."""
    while True:
        await asyncio.sleep(POLL_SECONDS)
        if not _take_hangup():
            continue
        if load:
            settings = await reload_settings(workers, settings, load)
        else:
            log.warning("SIGHUP is ignored: this daemon was given no way to load its settings")


async def reload_settings(
    workers: Sequence[Reloadable], old: Settings, load: Callable[[], Settings]
) -> Settings:
    """Apply the new tables to all the workers or to none. Return the settings now in force."""
    try:
        loaded = await asyncio.to_thread(load)
        new = replace(old, series=loaded.series, fleet=loaded.fleet)
        if old.assets and loaded.assets:  # to have one or none changes the roles
            new = replace(new, assets=loaded.assets)
        for worker in workers:
            await asyncio.to_thread(worker.check, new)  # it may read files
        for worker in workers:
            await worker.reload(new)
    except InputError as error:
        log.error("The new settings are refused, and the old ones stay. %s", error)
        return old
    log.info("Reloaded %d series and %d fleet tables", len(new.series), len(new.fleet))
    if waiting := [n for n in new.__struct_fields__ if getattr(new, n) != getattr(loaded, n)]:
        log.warning("These settings have changed, but need a restart: %s", ", ".join(waiting))
    return new
