"""Serve the console, and keep its queue up with the database."""

import asyncio
import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from stream.console.access import Access, User
from stream.console.api import Api
from stream.console.deciding import Decider
from stream.console.queue import Queue
from stream.database.direct import Database
from stream.database.tables import EDITS
from stream.errors import GridsieveError, InputError
from stream.files.pages import assemble
from stream.files.tables.assets import load_assets
from stream.messages import encode
from stream.settings import Settings

log = logging.getLogger(__name__)
REFRESH_SECONDS = 0.5
REFRESH_SHARE = 0.1  # of the time, at most, which the database spends on keeping the queue fresh
HEADERS = {
    "Content-Security-Policy": "frame-ancestors 'none'",  # the page has the rest of its policy
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def _json(body: object, status: int = 200) -> web.Response:
    return web.Response(
        body=encode(body), status=status, content_type="application/json", headers=HEADERS
    )


def _application(api: Api, access: Access) -> web.Application:
    page, edits = assemble("console"), asyncio.Lock()

    async def answer(
        work: Callable[[Any, User], object], asked: object, user: User
    ) -> web.Response:
        try:
            return _json(await asyncio.to_thread(work, asked, user))
        except GridsieveError as error:
            return _json({"error": str(error)}, 400 if isinstance(error, InputError) else 503)

    async def index(request: web.Request) -> web.Response:
        access.user_of(request)
        return web.Response(text=page, content_type="text/html", headers=HEADERS)

    def question(work: Callable[[Any, User], object]) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            user = access.user_of(request)
            if any("\0" in text for text in request.query.values()):
                return _json({"error": "A request may not have a NUL character."}, 400)
            return await answer(work, request.query, user)

        return handle

    def command(work: Callable[[Any, User], object]) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            if not (user := access.user_of(request)).may_edit:
                return _json({"error": "You may look, but not edit."}, 403)
            if request.content_type != "application/json":  # which no foreign form can send
                return _json({"error": "Send it as application/json."}, 415)
            body = await request.read()
            async with edits:
                return await answer(work, body, user)

        return handle

    app = web.Application(client_max_size=8 << 20)
    app.router.add_get("/", index)
    for name in ("session", "cases", "queue", "case", "chart", "series", "overview", "audit"):
        app.router.add_get(f"/api/{name}", question(getattr(api, name)))
    for name in ("preview", "edit", "undo"):
        app.router.add_post(f"/api/{name}", command(getattr(api, name)))
    return app


def _keep_up(queue: Queue, decider: Decider, stop: threading.Event) -> None:
    pause, trouble = REFRESH_SECONDS, ""
    while not stop.wait(pause):
        began = time.monotonic()
        try:
            queue.refresh()
            pause = max(REFRESH_SECONDS, (time.monotonic() - began) / REFRESH_SHARE)
            if decider.has_broker:
                decider.apply_those_too_old()
            trouble = ""
        except Exception as error:  # the database or the broker may come back
            if trouble != (trouble := str(error)):
                log.warning("%s", error, exc_info=not isinstance(error, GridsieveError))


@contextmanager
def _served(app: web.Application, host: str, port: int) -> Iterator[str]:
    loop, runner = asyncio.new_event_loop(), web.AppRunner(app, access_log=None, shutdown_timeout=2)
    (thread := threading.Thread(target=loop.run_forever, daemon=True)).start()

    async def start() -> None:
        await runner.setup()
        await web.TCPSite(runner, host, port).start()

    try:
        try:
            asyncio.run_coroutine_threadsafe(start(), loop).result()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise GridsieveError(
                f"Cannot serve the console on {host}:{port}: {cause}. Try another --port."
            ) from None
        yield f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


@contextmanager
def console(
    settings: Settings, *, has_broker: bool, login: str | None = None, since: float = 0.0
) -> Iterator[str]:
    """Serve in threads until the block ends, and yield the address."""
    access = Access(settings, login)
    if not settings.sink_url:
        raise InputError("The console needs sink_url, such as sqlite:///grid.db.")
    assets, stop = load_assets(settings, with_labels=True), threading.Event()
    with ExitStack() as stack:
        database = stack.enter_context(closing(Database(settings.sink_url, settings.sink_schema)))
        database.prepare(EDITS)
        (queue := Queue(database, assets, since)).refresh()
        decider = Decider(database, settings, assets, has_broker)
        app = _application(Api(database, assets, queue, decider), access)
        address = stack.enter_context(_served(app, settings.host, settings.console_port))
        (
            keeper := threading.Thread(target=_keep_up, args=(queue, decider, stop), daemon=True)
        ).start()
        stack.callback(keeper.join, 5)
        stack.callback(stop.set)
        yield address
