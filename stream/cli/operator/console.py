import logging
import signal
import threading
from argparse import Namespace

from stream.cli.common import (
    Commands,
    add_assets,
    add_command,
    add_config,
    login_name,
    moment,
    number,
    say,
)
from stream.configuration import is_set, load_settings


def register(commands: Commands) -> None:
    parser = add_command(commands, "console", console)
    add = parser.add_argument
    add("--sink", metavar="URL", help="the database (default the setting sink_url)")
    add("--broker", metavar="ADDR", help="of Kafka. With none, edits wait for `clean --sink`")
    add("--prefix", help="put this before every topic's name")
    add("--port", type=number(int, 0, 65_535), metavar="P", help="(default 8070)")
    add("--since", type=moment, default=0.0, metavar="T", help="make no cases of older points")
    add_assets(parser)
    add_config(parser)


def console(arguments: Namespace) -> None:
    """Serve the pages on which people review and overrule what is in the sink's database."""
    from stream.console import server

    settings = load_settings(
        arguments.config,
        sink_url=arguments.sink,
        broker=arguments.broker,
        prefix=arguments.prefix,
        console_port=arguments.port,
        assets=arguments.assets,
    )
    has_broker, stop = (
        bool(arguments.broker) or is_set("broker", arguments.config),
        threading.Event(),
    )
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("kafka").setLevel(logging.CRITICAL)
    with server.console(
        settings, has_broker=has_broker, login=login_name(), since=arguments.since
    ) as address:
        for ending in (signal.SIGTERM, signal.SIGINT):
            signal.signal(ending, lambda *_: stop.set())
        where = f"go to {settings.broker}" if has_broker else "wait for the next `clean --sink`"
        say(f"The console is at {address}/ and its edits {where}. Ctrl-C stops.")
        stop.wait()
