"""The settings, as one typed object. `configuration` reads them."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Annotated, Literal, TypeVar, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import msgspec
from msgspec import Meta, Struct

from stream.errors import InputError
from stream.messages import RAW

Role = Literal["clean", "inpaint", "soc", "sink", "notify", "relay", "reconcile"]
ROLES: tuple[Role, ...] = ("clean", "inpaint", "soc")  # the default ones
STEPS = tuple(60 * minutes for minutes in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60))
ALL_STEPS = (
    *(1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30),
    *STEPS,
    *(3600 * hours for hours in (2, 3, 4, 6, 8, 12, 24)),
)
Positive = Annotated[float, Meta(gt=0, le=1e300)]
Share = Annotated[float, Meta(ge=0, le=1)]
Count = Annotated[int, Meta(gt=0)]
Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"]
Kind = Literal["auto", "power", "energy", "register", "level"]
Absent = Literal["auto", "estimate", "hold", "zero"]
Format = Literal["json", "telegraf", "connect", "avro"]
KeyFormat = Literal["auto", "integer"]
AGENT_TAGS = ("host",)  # they say where Telegraf runs, and not what it measures


class Secret(str):
    """Text that a printed `Settings` does not show."""

    def __repr__(self) -> str:
        return "'***'"


def find_timezone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f'"{name}" is not a time zone. Use a name like Europe/Zurich') from None


class SeriesSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """A `[[series]]` table."""

    match: str = "*"
    min: float | None = None
    max: float | None = None
    step: int | None = None
    timezone: str | None = None
    sensitivity: Annotated[float, Meta(ge=0.1, le=10)] = 1.0
    policy: Literal["replace", "strict", "flag"] = "replace"
    cumulative: bool = False
    rollover: Positive | None = None
    review: Literal["mark", "replace", "off"] = "mark"
    bandwidth: Annotated[float, Meta(ge=600, le=43_200)] | None = None
    kind: Kind = "auto"
    absent: Absent = "auto"
    unit: Annotated[str, Meta(max_length=32)] | None = None
    late_days: Positive = 7.0
    deadline: Annotated[float, Meta(ge=0, le=35 * 86_400)] | None = None
    stamps: Literal["start", "end"] | None = None  # `start`, unless a file says otherwise

    def __post_init__(self) -> None:
        if self.min is not None and self.max is not None and not self.min < self.max:
            raise InputError(f"min ({self.min}) must be below max ({self.max})")
        if self.step is not None and self.step not in ALL_STEPS:
            raise InputError(f"step is in seconds, and one of {', '.join(map(str, ALL_STEPS))}")
        if self.cumulative and self.kind not in ("auto", "register"):
            raise InputError(f'cumulative = true means kind = "register", not "{self.kind}"')
        if self.cumulative or self.kind == "register":  # two spellings of one thing
            msgspec.structs.force_setattr(self, "cumulative", True)
            msgspec.structs.force_setattr(self, "kind", "register")
        if self.timezone is not None:
            find_timezone(self.timezone)

    @property
    def zone(self) -> ZoneInfo | None:
        return find_timezone(self.timezone) if self.timezone else None


class FleetSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """A `[[fleet]]` table."""

    match: str = "*"
    model: str | None = None
    devices: Annotated[int, Meta(gt=0)] | None = None
    soc_low: Share = 0.3
    soc_high: Share = 0.8
    hysteresis: Share = 0.02

    def __post_init__(self) -> None:
        if self.soc_low + self.hysteresis >= self.soc_high:
            raise InputError("soc_low plus hysteresis must be below soc_high")


class Source(Struct, frozen=True, forbid_unknown_fields=True):
    """A topic in someone else's format. A field is found by its path, such as `tags.meter`."""

    topic: Annotated[str, Meta(pattern=r"^[A-Za-z0-9._-]{1,249}$")] | None = None
    format: Format = "json"
    items: str | None = None
    ts: str | None = None
    timezone: str | None = None

    def __post_init__(self) -> None:
        if self.timezone is not None:
            find_timezone(self.timezone)


class _Channels(dict[str, str]):
    """A table that can be hashed, as settings are."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


class ReadingSource(Source, frozen=True):
    """The `[input]` table, or one of the `[[input]]` tables."""

    series: str | None = None
    value: str | None = None
    temperature: str | None = None
    quality: str | None = None
    key: KeyFormat = "auto"
    ignore_tags: tuple[str, ...] = AGENT_TAGS
    channels: tuple[str, ...] | dict[str, str] = ()  # paths, or paths by name
    updated: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.channels and self.value:
            raise InputError("give value or channels, and not both")
        if not all([*self.channel_paths, *self.channel_paths.values()]):
            raise InputError("a channel needs a name and a path")
        if isinstance(self.channels, dict):
            msgspec.structs.force_setattr(self, "channels", _Channels(self.channels))
        elif len(self.channel_paths) < len(self.channels):
            raise InputError('two channels end alike. Name them, as in channels = {a = "a.kw"}')

    @property
    def channel_paths(self) -> dict[str, str]:
        """Each channel's path, by its name. In a list, that is the path's last part."""
        if isinstance(self.channels, dict):
            return self.channels
        return {path.rpartition(".")[2]: path for path in self.channels}


class TickSource(Source, frozen=True):
    """The `[tick_input]` table."""

    fleet: str | None = None
    charge_requests: str | None = None
    discharge_requests: str | None = None
    charge_accepted: str | None = None
    discharge_accepted: str | None = None
    charge_expired: str | None = None
    discharge_expired: str | None = None
    charging: str | None = None
    discharging: str | None = None
    opted_out: str | None = None
    reference_kw: str | None = None
    soc_reported: str | None = None
    power_kw: str | None = None
    key: KeyFormat = "auto"
    ignore_tags: tuple[str, ...] = AGENT_TAGS


class Settings(Struct, frozen=True, forbid_unknown_fields=True):
    broker: str = "127.0.0.1:9092"
    prefix: Annotated[str, Meta(pattern=r"^[A-Za-z0-9._-]{0,100}$")] = ""
    roles: Annotated[tuple[Role, ...], Meta(min_length=1)] = ROLES
    host: str = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65_535)] = 8066
    partitions: Annotated[int, Meta(gt=0)] = 4
    replication: Annotated[int, Meta(gt=0)] | None = None
    checkpoint_seconds: Positive = 10.0
    session_seconds: Annotated[float, Meta(ge=6, le=300)] = 6.0
    inpaint_model: str | None = None
    candidates: Annotated[int, Meta(ge=0, le=8)] = 0
    candidate_method: Literal["next", "iterative"] = "iterative"
    soc_model: str | None = None
    series: tuple[SeriesSettings, ...] = ()
    fleet: tuple[FleetSettings, ...] = ()
    input: ReadingSource = ReadingSource()
    tick_input: TickSource = TickSource()
    registry: Annotated[str, Meta(pattern=r"^https?://[^@]+$")] | None = None
    registry_username: str | None = None
    registry_password: Secret | None = None
    tls: bool = False
    tls_ca: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None
    tls_key_password: Secret | None = None
    sasl_mechanism: Mechanism | None = None
    sasl_username: str | None = None
    sasl_password: Secret | None = None
    sasl_password_file: str | None = None
    max_message_bytes: Count = 4 << 20
    max_series: Count = 100_000
    max_labels: Annotated[int, Meta(ge=0)] = 1000
    retire_days: Positive = 35.0
    stalled_seconds: Positive = 60.0
    log_format: Literal["text", "json"] = "text"
    instance_id: Annotated[str, Meta(pattern=r"^[A-Za-z0-9._-]{1,249}$")] | None = None
    cache_dir: str | None = None
    partitioner: Literal["murmur2", "crc32"] = "murmur2"
    pack_above: Annotated[int, Meta(ge=0)] = 50_000
    sink_url: Secret | None = None
    sink_schema: Annotated[str, Meta(pattern=r"^[a-z_][a-z0-9_]{0,62}$")] = "gridsieve"
    alertmanager_url: Secret | None = None
    alertmanager_hold_seconds: Annotated[float, Meta(gt=0, le=86_400)] = 360.0
    inputs: tuple[ReadingSource, ...] = ()  # the `[[input]]` tables
    assets: str | None = None
    console_port: Annotated[int, Meta(ge=0, le=65_535)] = 8070
    console_proxy: tuple[str, ...] = ()  # the login proxy's addresses, or networks
    console_user_header: str | None = None
    console_url: Annotated[str, Meta(pattern=r"^https?://[^@/]+(/.*)?$")] | None = None
    console_editors: tuple[str, ...] = ()  # patterns of the users who may edit, behind a proxy

    @property
    def relayed(self) -> tuple[ReadingSource, ...]:
        """The `inputs` that are not on `load.raw` already."""
        return tuple(each for each in self.inputs if each.topic not in (None, self.topic(RAW)))

    @property
    def active_roles(self) -> tuple[Role, ...]:
        """`roles`, and those that another setting calls for beside them."""
        roles = set(self.roles)
        if self.alertmanager_url and roles & {"clean", "soc"}:
            roles.add("notify")
        if self.relayed and "clean" in roles:
            roles.add("relay")
        if self.assets and "clean" in roles:
            roles.add("reconcile")
        return tuple(role for role in get_args(Role) if role in roles)

    def topic(self, name: str) -> str:
        return self.prefix + name

    def for_series(self, name: str) -> SeriesSettings:
        return _first_match(self.series, name) or _SERIES_DEFAULTS

    def for_fleet(self, name: str) -> FleetSettings:
        return _first_match(self.fleet, name) or _FLEET_DEFAULTS


_SERIES_DEFAULTS, _FLEET_DEFAULTS = SeriesSettings(), FleetSettings()
Table = TypeVar("Table", SeriesSettings, FleetSettings)


def _first_match(tables: Iterable[Table], name: str) -> Table | None:
    return next((t for t in tables if t.match == name or fnmatchcase(name, t.match)), None)
