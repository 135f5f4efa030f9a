"""JSON Schemas of the topics. `python -m stream.kafka.schemas FOLDER` writes them."""

import json
import sys
from pathlib import Path
from typing import Any

import msgspec

from stream import messages
from stream.kafka.decoding import LONGEST_NAME

_NAME = {"type": "string", "minLength": 1, "maxLength": LONGEST_NAME}
_TIME = {"type": ["string", "number"], "description": "ISO 8601, or an epoch in s, ms, µs or ns"}
_NUMBER = {"type": ["number", "string", "null"], "description": "A number may come as text"}
OUTPUTS = {
    messages.CLEAN: messages.Point,
    messages.DAILY: messages.Daily,
    messages.GAPS: messages.GapRequest,
    messages.FILLS: messages.Fill,
    messages.SOC: messages.Estimate,
    messages.ALERTS: messages.Alert,
    messages.EDITS: messages.Edit,
    messages.AUDIT: messages.Audit,
    messages.HISTORY: messages.BackfillSnapshot,
    messages.DEAD_LETTERS: messages.DeadLetter,
}


def _one_or_many(name: str, properties: dict[str, Any], required: list[str]) -> dict[str, Any]:
    one = {"$ref": f"#/$defs/{name}"}
    return {
        "anyOf": [one, {"type": "array", "items": one}],
        "$defs": {name: {"type": "object", "properties": properties, "required": required}},
    }


def schemas() -> dict[str, dict[str, Any]]:
    """Return each topic's schema. They allow further fields, which later releases may add."""
    reading = {"series": _NAME, "ts": _TIME, "value": _NUMBER, "temperature": _NUMBER}
    reading["quality"] = {"description": "The source's own flag: a word, or an OPC status number"}
    reading["updated"] = {
        "description": "When the source made this version, written as ts is. Anything else is "
        "ignored"
    }
    fields = {name: _NUMBER for pair in messages.TICK_FIELDS.items() for name in pair}
    fields["soc_reported"] = _NUMBER
    found = {
        messages.RAW: _one_or_many("Reading", reading, ["series", "ts", "value"]),
        messages.TICKS: _one_or_many(
            "Tick", {"fleet": _NAME, "ts": _TIME} | fields, ["fleet", "ts"]
        ),
    } | {topic: msgspec.json.schema(kind) for topic, kind in OUTPUTS.items()}
    found[messages.EDITS]["$defs"]["Edit"]["required"].remove("series")  # for match, or under
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {topic: {"$schema": dialect, "title": topic} | body for topic, body in found.items()}


if __name__ == "__main__":
    for title, schema in schemas().items():
        Path(sys.argv[1], f"{title}.schema.json").write_text(json.dumps(schema, indent=2) + "\n")
