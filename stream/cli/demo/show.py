"""Feed the demo's daemon, and show what it publishes."""

import math
import time
from itertools import chain

import msgspec
from rich.console import Console
from rich.live import Live

from stream import messages
from stream.cli.demo.view import DemoView
from stream.daemon.process import DaemonProcess
from stream.kafka.listener import Listener
from stream.kafka.sender import Sender
from stream.lab.simulators.demo_feeds import BEAT_SECONDS, HISTORY_DAYS, DemoFeeds
from stream.messages import Estimate, Point
from stream.settings import Settings
from stream.timestamps import to_datetime


def show(
    settings: Settings, daemon: DaemonProcess, seconds: float | None, review: str = ""
) -> None:
    console, view = Console(highlight=False), DemoView()
    feeds = DemoFeeds(time.time(), has_substation=True)
    history, beats = feeds.history(), feeds.beats()
    beats = chain([next(beats)], beats)  # the simulator compiles while the daemon starts
    clean, soc = map(settings.topic, (messages.CLEAN, messages.SOC))
    daemon.wait_until_ready()
    if review:
        console.print(f"Console: {review}/")
    console.print(
        f"Status page: {daemon.address}/\n"
        f"Broker at {settings.broker}, metrics at {daemon.address}/metrics. Ctrl-C stops.",
        soft_wrap=True,
    )
    console.print(f"After {HISTORY_DAYS} days of history, each second is over an hour of load.\n")
    with (
        Sender(settings) as sender,
        Listener(settings, [clean, soc], from_start=True) as listener,
        Live(view, console=console, auto_refresh=False) as live,
    ):
        sender.send_inputs(history)
        end = time.monotonic() + (seconds or math.inf)
        while (now := time.monotonic()) < end:
            daemon.check()
            readings, new_ticks = next(beats)
            sender.send_inputs([*readings, *new_ticks])
            for tick in new_ticks:
                view.truth[to_datetime(tick.ts)] = tick.soc or 0.0
            while (left := now + BEAT_SECONDS - time.monotonic()) > 0:
                for topic, value in listener.poll(left):
                    if topic == soc:
                        view.add_estimate(msgspec.json.decode(value, type=Estimate))
                    elif line := view.add_point(msgspec.json.decode(value, type=Point)):
                        console.print(line)
            live.refresh()
    console.print(
        "\nPublished: "
        + ", ".join(f"{count:,} {kind}" for kind, count in view.counts.most_common())
    )
