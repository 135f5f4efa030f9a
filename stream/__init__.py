"""gridsieve: a real-time data-quality daemon for electric-grid telemetry."""

from importlib import import_module
from typing import TYPE_CHECKING

from stream.compat.forwarding import install as _forward_released_names

if TYPE_CHECKING:
    from stream.configuration import load_settings
    from stream.daemon.process import DaemonProcess
    from stream.errors import GridsieveError, InputError
    from stream.files.frames import clean, clean_arrow
    from stream.kafka.edits import send_edits
    from stream.kafka.embedded import embedded_broker
    from stream.kafka.sender import Sender
    from stream.kafka.subscriber import Subscriber
    from stream.lab.simulators.feeds import to_ticks, with_reports
    from stream.lab.simulators.fleet import Fleet, FleetSpec
    from stream.messages import (
        TICK_FIELDS,
        TICK_SECONDS,
        TOPICS,
        Edit,
        Estimate,
        Point,
        Reading,
        Tick,
    )
    from stream.settings import FleetSettings, SeriesSettings, Settings

__all__ = [
    "TICK_FIELDS", "TICK_SECONDS", "TOPICS", "DaemonProcess", "Edit", "Estimate", "Fleet",
    "FleetSettings", "FleetSpec", "GridsieveError", "InputError", "Point", "Reading", "Sender",
    "SeriesSettings", "Settings", "Subscriber", "Tick", "clean", "clean_arrow", "embedded_broker",
    "load_settings", "send_edits", "to_ticks", "with_reports",
]  # fmt: skip
_HOMES = {
    "configuration": "load_settings",
    "daemon.process": "DaemonProcess",
    "errors": "GridsieveError InputError",
    "files.frames": "clean clean_arrow",
    "kafka.edits": "send_edits",
    "kafka.embedded": "embedded_broker",
    "kafka.sender": "Sender",
    "kafka.subscriber": "Subscriber",
    "lab.simulators.feeds": "to_ticks with_reports",
    "lab.simulators.fleet": "Fleet FleetSpec",
    "messages": "TICK_FIELDS TICK_SECONDS TOPICS Edit Estimate Point Reading Tick",
    "settings": "FleetSettings SeriesSettings Settings",
}

_forward_released_names()


def __getattr__(name: str) -> object:
    """Import on first use, so that the command starts quickly."""
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"stream.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
