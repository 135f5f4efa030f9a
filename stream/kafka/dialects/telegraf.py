"""Which of a Telegraf metric's fields are readings, and which are their flags."""

import re
from typing import Any

# Not `status`, which is as often a device's state, numbered as its maker pleases.
FLAG = re.compile(r"(?:(?P<of>.+)[_. -])?(?:quality|status[_ ]?code)", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?", re.IGNORECASE)


def is_own_flag(name: str) -> bool:
    """Say whether a field or a tag is the flag of the whole metric."""
    found = FLAG.fullmatch(name)
    return found is not None and not found["of"]


def flag_names(fields: dict[str, Any]) -> dict[str, str]:
    """Return the fields that are flags, by the field that each speaks of. "" stands for all.

    >>> flag_names({"kw": 4, "kw_quality": 192, "air_quality": 31, "Quality": "OK (0x0)"})
    {'kw': 'kw_quality', '': 'Quality'}
    """
    found = filter(None, map(FLAG.fullmatch, fields))
    return {flag["of"] or "": flag[0] for flag in found if not flag["of"] or flag["of"] in fields}


def flag_of(metric: dict[str, Any], field: str) -> Any:
    """Return the flag of one field: its own, or else the metric's, as a field or a tag."""
    fields, tags = table_of(metric, "fields"), table_of(metric, "tags")
    names = flag_names(fields)
    if name := names.get(field) or names.get(""):
        return fields[name]
    return next((tags[name] for name in tags if is_own_flag(name)), None)


def table_of(metric: dict[str, Any], name: str) -> dict[str, Any]:
    return found if isinstance(found := metric.get(name), dict) else {}


def reading_names(fields: dict[str, Any]) -> list[str]:
    """Return `value`, and each other field that is a number and no flag."""
    flags = flag_names(fields).values()
    return [
        name
        for name, value in fields.items()
        if name not in flags and (name == "value" or _NUMBER.fullmatch(str(value)[:64]))
    ]
