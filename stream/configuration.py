"""Read the settings from a TOML file, GRIDSIEVE_* variables and flags, and explain any mistake."""

import difflib
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

import msgspec
from msgspec import Struct

from stream.errors import InputError
from stream.messages import RAW, TOPICS
from stream.settings import (
    FleetSettings,
    ReadingSource,
    Role,
    Secret,
    SeriesSettings,
    Settings,
    TickSource,
)

TABLES: dict[str, type[Struct]] = {
    "series": SeriesSettings,
    "fleet": FleetSettings,
    "input": ReadingSource,
    "inputs": ReadingSource,
    "tick_input": TickSource,
}


def _secret(_: type, value: object) -> Secret:
    if isinstance(value, str):
        return Secret(value)
    raise ValueError("Expected text in quotes")


def _convert(values: dict[str, Any], source: str) -> Settings:
    for name in ("roles", "console_proxy", "console_editors"):
        if isinstance(values.get(name), str):
            values = values | {name: [each.strip() for each in values[name].split(",")]}
    if isinstance(values.get("input"), list):
        values = {"inputs" if name == "input" else name: value for name, value in values.items()}
    try:
        return msgspec.convert(values, Settings, strict=False, dec_hook=_secret)
    except msgspec.ValidationError as error:
        message = str(error).replace("`$.inputs[", "`input[").replace("`$.", "`")
        raise InputError(f"{source}: {_explain(message)}") from None


def _explain(message: str) -> str:
    """Add to msgspec's message the nearest right name, or the values to choose from."""
    path = re.findall(r"[a-z_]+", message.partition(" - at `")[2])
    kind = TABLES.get(path[0], Settings) if path else Settings
    if unknown := re.search(r"unknown field `(.*?)`", message):
        name = unknown[1]
        if kind is not Settings and name in Settings.__struct_fields__:
            return f'"{name}" is not a setting of [{path[0]}]. Move it above the first table.'
        nearest = difflib.get_close_matches(name.lower(), kind.__struct_fields__, 1, 0)[0]
        return f'there is no setting "{name}". Did you mean "{nearest}"?'
    if path == ["roles"]:
        return f"{message}. The roles are {', '.join(get_args(Role))}."
    if "Invalid enum value" in message:
        (field,) = (f for f in msgspec.structs.fields(kind) if f.name == path[-1])
        choices = re.findall(r"'(.+?)'", str(field.type))
        return f"{message}. It is one of {', '.join(choices)}."
    return f"{message}."


def _variables(environ: Mapping[str, str]) -> dict[str, str]:
    found, names = {}, Settings.__struct_fields__
    for variable, value in environ.items():
        name = variable.removeprefix("GRIDSIEVE_").lower()
        # Kubernetes sets GRIDSIEVE_PORT=tcp://... and more beside a service named gridsieve,
        # so a variable is refused only if it is close to a setting.
        if not variable.startswith("GRIDSIEVE_") or value.startswith("tcp://"):
            continue
        if name in names:
            found[name] = value
        elif nearest := difflib.get_close_matches(name, names, 1, 0.8):
            raise InputError(
                f"There is no setting {variable}. Did you mean GRIDSIEVE_{nearest[0].upper()}?"
            )
    return found


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        return tomllib.loads(re.sub(r"\r\n?", "\n", data.decode("utf-16" if wide else "utf-8-sig")))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: not UTF-8 text. Save it in UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}.") from None


def check_inputs(settings: Settings) -> None:
    """Raise InputError unless the `[[input]]` tables can all be joined on `load.raw`."""
    raw, seen = settings.topic(RAW), set()
    direct = [each for each in settings.inputs if each not in settings.relayed]
    for source in [*direct, settings.input] if settings.inputs else ():
        if source not in (ReadingSource(), ReadingSource(topic=raw)):
            raise InputError(
                f"Several inputs are joined on {raw}, in its own format. So each one that has a "
                "mapping must be an [[input]] table with a topic of its own."
            )
    for topic in (source.topic for source in settings.relayed):
        if topic in {settings.topic(name) for name in TOPICS}:
            raise InputError(f"An [[input]] cannot read {topic}, which is gridsieve's own.")
        if topic in seen:
            raise InputError(
                f"Two [[input]] tables read {topic}. Give it one, and list its values as channels."
            )
        seen.add(topic)


def is_set(name: str, path: Path | None, environ: Mapping[str, str] = os.environ) -> bool:
    """Say whether a file or a variable gives a setting, even if only its default."""
    return name in _variables(environ) or bool(path and name in _read_toml(path))


def load_settings(
    path: str | os.PathLike[str] | None = None,
    environ: Mapping[str, str] = os.environ,
    **flags: object,
) -> Settings:
    """Return the settings. A flag that is not None beats a variable, which beats the file."""
    variables = _variables(environ)
    values = _read_toml(Path(path)) if path else {}
    _convert(values, str(path))
    _convert(variables, "GRIDSIEVE_* variables")
    given = {name: value for name, value in flags.items() if value is not None}
    settings = _convert(values | variables | given, "flags")
    if len(settings.inputs) == 1 and not settings.relayed:  # there is nothing to join it with
        settings = msgspec.structs.replace(settings, input=settings.inputs[0], inputs=())
    check_inputs(settings)
    return settings
