import logging
import signal
import sys
from argparse import Namespace
from functools import partial
from typing import Any

from stream.cli.common import Commands, add_assets, add_broker, add_command, number
from stream.configuration import load_settings
from stream.daemon.logs import configure_logs
from stream.errors import GridsieveError


def register(commands: Commands) -> None:
    parser = add_command(commands, "run", run)
    add_broker(parser)
    parser.add_argument(
        "--roles",
        metavar="R,…",
        help="of clean, inpaint, soc, reconcile, sink, notify, relay (default the first three)",
    )
    parser.add_argument("--host", help="where to serve HTTP (default 127.0.0.1)")
    parser.add_argument(
        "--port",
        type=number(int, 0, 65_535),
        metavar="P",
        help="for HTTP (default 8066; 0 picks a free one)",
    )
    parser.add_argument(
        "--inpaint-model", metavar="M", help="from `train inpaint` (default the shipped one)"
    )
    parser.add_argument(
        "--soc-model", metavar="M", help="from `train soc` (default the shipped one)"
    )
    add_assets(parser)
    parser.add_argument("--log-format", choices=["text", "json"], help="(default text)")


def run(arguments: Namespace) -> None:
    """Run the daemon."""
    from stream.daemon.reload import hold_hangups

    hold_hangups()  # before the daemon's libraries load, which takes seconds
    flags = [
        "broker",
        "prefix",
        "roles",
        "host",
        "port",
        "inpaint_model",
        "soc_model",
        "log_format",
        "assets",
    ]
    given: dict[str, Any] = {flag: getattr(arguments, flag, None) for flag in flags}
    load = partial(load_settings, arguments.config, **given)
    settings = load()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # until there is any work to save
    configure_logs(settings.log_format)

    from stream.daemon import run as daemon

    try:
        daemon.run(settings, load)
    except Exception as error:
        if settings.log_format != "json":
            raise
        expected = isinstance(error, GridsieveError)
        logging.getLogger(__name__).critical("%s", error, exc_info=not expected)
        sys.exit(error.exit_status if isinstance(error, GridsieveError) else 1)
