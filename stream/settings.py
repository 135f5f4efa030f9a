"""Settings: one typed object, from a TOML file, GRIDSIEVE_* variables and flags."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import msgspec
from msgspec import Meta, Struct

from stream.errors import InputError

Role = Literal["clean", "inpaint", "soc"]
ROLES: tuple[Role, ...] = ("clean", "inpaint", "soc")
STEPS = tuple(60 * minutes for minutes in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60))
Positive = Annotated[float, Meta(gt=0, le=1e300)]
Share = Annotated[float, Meta(ge=0, le=1)]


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
    policy: Literal["replace", "flag"] = "replace"
    cumulative: bool = False
    rollover: Positive | None = None
    review: Literal["mark", "replace", "off"] = "mark"
    bandwidth: Annotated[float, Meta(ge=600, le=43_200)] | None = None

    def __post_init__(self) -> None:
        if self.min is not None and self.max is not None and not self.min < self.max:
            raise InputError(f"min ({self.min}) must be below max ({self.max})")
        if self.step is not None and self.step not in STEPS:
            raise InputError(f"step is in seconds, and one of {', '.join(map(str, STEPS))}")
        if self.timezone is not None:
            find_timezone(self.timezone)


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


class Settings(Struct, frozen=True, forbid_unknown_fields=True):
    broker: str = "127.0.0.1:9092"
    prefix: Annotated[str, Meta(pattern=r"^[A-Za-z0-9._-]{0,100}$")] = ""
    roles: Annotated[tuple[Role, ...], Meta(min_length=1)] = ROLES
    host: str = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65_535)] = 8066
    partitions: Annotated[int, Meta(gt=0)] = 4
    replication: Annotated[int, Meta(gt=0)] | None = None
    checkpoint_seconds: Positive = 10.0
    session_seconds: Annotated[float, Meta(ge=6, le=300)] = 15.0
    inpaint_model: str | None = None
    candidates: Annotated[int, Meta(ge=0, le=8)] = 0
    candidate_method: Literal["next", "iterative"] = "iterative"
    soc_model: str | None = None
    series: tuple[SeriesSettings, ...] = ()
    fleet: tuple[FleetSettings, ...] = ()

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


def _convert(values: dict[str, Any], source: str) -> Settings:
    if isinstance(values.get("roles"), str):
        values = values | {"roles": [role.strip() for role in values["roles"].split(",")]}
    try:
        return msgspec.convert(values, Settings, strict=False)
    except msgspec.ValidationError as error:
        message = str(error).replace("`$.", "`")
    if unknown := re.search(r"unknown field `(.*?)`(?: - at `(series|fleet))?", message):
        kind = {"series": SeriesSettings, "fleet": FleetSettings}.get(unknown[2], Settings)
        nearest = difflib.get_close_matches(unknown[1].lower(), kind.__struct_fields__, 1, 0)[0]
        raise InputError(f'{source}: there is no setting "{unknown[1]}". Did you mean "{nearest}"?')
    hint = f" The roles are {', '.join(ROLES)}." if "`roles" in message else ""
    raise InputError(f"{source}: {message}.{hint}")


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        return tomllib.loads(data.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: not UTF-8 text. Save it in UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}.") from None


def load_settings(
    path: Path | None = None, environ: Mapping[str, str] = os.environ, **flags: object
) -> Settings:
    """Return the settings. A flag that is not None beats a variable, which beats the file."""
    variables = {
        name: environ[variable]
        for name in Settings.__struct_fields__
        if (variable := f"GRIDSIEVE_{name.upper()}") in environ
        # Kubernetes sets GRIDSIEVE_PORT=tcp://... beside a service named gridsieve.
        and not environ[variable].startswith("tcp://")
    }
    values = _read_toml(path) if path else {}
    _convert(values, str(path))
    _convert(variables, "GRIDSIEVE_* variables")
    given = {name: value for name, value in flags.items() if value is not None}
    return _convert(values | variables | given, "flags")
