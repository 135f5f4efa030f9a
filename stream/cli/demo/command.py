import os
import signal
import sys
import tempfile
import time
from argparse import Namespace
from contextlib import ExitStack, suppress
from pathlib import Path

from msgspec.structs import replace

from stream.cli.common import Commands, add_command, login_name, number

CANDIDATES = 2


def register(commands: Commands) -> None:
    parser = add_command(commands, "demo", demo)
    parser.add_argument(
        "--seconds",
        type=number(float, 1),
        metavar="N",
        help="how long the feeds run (default until Ctrl-C)",
    )
    parser.add_argument(
        "--port",
        type=number(int, 0, 65_535),
        default=0,
        metavar="P",
        help="for the status page and /metrics (default a free one)",
    )
    parser.add_argument(
        "--broker",
        metavar="ADDR",
        help="use this Kafka, with topics under a new prefix (default an embedded one)",
    )


def demo(arguments: Namespace) -> None:
    """Watch faults being mended in simulated feeds."""
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, lambda *_: sys.exit(0))  # so that the daemon is stopped too
    print(
        "Starting a broker and the daemon. The first start also compiles the cleaner.", flush=True
    )

    from stream import messages
    from stream.cli.demo.show import show
    from stream.configuration import load_settings
    from stream.console.server import console
    from stream.daemon.process import DaemonProcess
    from stream.kafka.embedded import embedded_broker
    from stream.kafka.topics import CHANGELOGS, create_topics
    from stream.lab.simulators.demo_feeds import ASSETS

    with ExitStack() as stack, suppress(KeyboardInterrupt):
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gridsieve-")))
        (assets := folder / "assets.csv").write_text(ASSETS)
        own = {"assets": str(assets), "sink_url": f"sqlite:///{folder / 'grid.db'}"}
        if arguments.broker:
            prefix = f"demo-{int(time.time())}."
            settings = load_settings(
                None, os.environ, broker=arguments.broker, prefix=prefix, **own
            )
            create_topics(settings)
            print(f"The topics start with {settings.prefix}")
        else:
            topics = [*messages.TOPICS, messages.VERDICTS, *CHANGELOGS.values()]
            settings = load_settings(
                None, {}, broker=stack.enter_context(embedded_broker(topics)), **own
            )
        flags = [
            "--broker",
            settings.broker,
            "--prefix",
            settings.prefix,
            "--port",
            str(arguments.port),
        ]
        own |= {"roles": "clean,inpaint,soc,sink", "candidates": str(CANDIDATES)}
        environ = os.environ | {f"GRIDSIEVE_{name.upper()}": value for name, value in own.items()}
        daemon = stack.enter_context(DaemonProcess(flags, environ))
        local = replace(settings, host="127.0.0.1", console_port=0)
        review = stack.enter_context(console(local, has_broker=True, login=login_name()))
        show(settings, daemon, arguments.seconds, review)
