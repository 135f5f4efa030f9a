import logging
import signal
import sys
from argparse import Namespace

from stream.cli.common import Commands, add_broker, add_command, number
from stream.settings import load_settings


def register(commands: Commands) -> None:
    parser = add_command(commands, "run", run)
    add_broker(parser)
    parser.add_argument(
        "--roles", metavar="R,…", help="any of clean, inpaint and soc (default all)"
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


def run(arguments: Namespace) -> None:
    """Run the daemon."""
    flags = ("broker", "prefix", "roles", "host", "port", "inpaint_model", "soc_model")
    settings = load_settings(arguments.config, **{flag: getattr(arguments, flag) for flag in flags})
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # until there is any work to save
    logging.basicConfig(level=logging.ERROR, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("stream").setLevel(logging.INFO)
    logging.getLogger("stream.daemon.batching").setLevel(logging.ERROR)  # Faust's services log here
    # On a new cluster the first requests for a group's coordinator fail, and are retried.
    logging.getLogger("aiokafka.consumer.group_coordinator").addFilter(
        lambda record: "CoordinatorNotAvailable" not in record.getMessage()
    )

    from stream.daemon import run as daemon

    daemon.run(settings)
