"""XML as the objects and arrays of JSON, so that one search finds the readings in both."""

import io
import re
from collections import Counter
from typing import IO, Any
from xml.etree.ElementTree import Element, ParseError

from stream.errors import InputError
from stream.files.formats.source import Content
from stream.json_text import DEEPEST

_NAME = re.compile(r"(name|code|id|point|type|register|tag|key|serial|nr|no)$", re.IGNORECASE)
# Austria's consumption records give each value's metering method in `MM`.
_METHODS = {"L1": "measured", "L2": "substituted", "L3": "substituted"}


def is_xml(first: str) -> bool:
    """Say whether a file's first line starts XML.

    >>> is_xml("<data><row>"), is_xml('<a:data id="7"'), is_xml("<DATE>,<VALUE>")
    (True, True, False)
    """
    return bool(re.match(r"<(\?xml|!|[\w:.-]+(\s[^>]*)?(>\s*(<|$)|$))", first))


def parse_xml(content: Content, file: IO[bytes]) -> Element:
    from defusedxml.ElementTree import iterparse

    depth, text = 0, io.BytesIO(file.read().lstrip(b" \t\r\n"))
    try:
        for event, element in iterparse(text, ("start", "end")):
            if (depth := depth + (1 if event == "start" else -1)) > DEEPEST:
                raise ValueError(f"it is nested too deeply: the limit is {DEEPEST} levels")
            root: Element = element  # which is the last to end
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"{content.path}: the XML cannot be read ({error}).") from None
    return root


def read_xml(content: Content) -> Element:
    content.check_document()
    with content.open() as file:
        return parse_xml(content, file)


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _typed(name: str, text: str) -> str | float:
    """Return a figure as a number, so that a count or a total becomes no part of a name."""
    is_figure = re.fullmatch(r"-?(0|[1-9]\d{0,8})(\.\d+)?", text) and not _NAME.search(_local(name))
    return text if not is_figure else float(text) if "." in text else int(text)


def as_document(root: Element) -> Any:
    """Return attributes and children by name. One that repeats anywhere is an array everywhere.

    >>> from xml.etree.ElementTree import fromstring
    >>> as_document(fromstring('<m id="7"><r at="1">2</r><r at="3">4</r></m>'))
    {'id': '7', 'r': [{'at': 1, 'value': 2}, {'at': 3, 'value': 4}]}
    """
    repeated = {
        (parent.tag, tag)
        for parent in root.iter()
        if len(parent) > 1
        for tag, count in Counter(child.tag for child in parent).items()
        if count > 1
    }

    def convert(element: Element) -> Any:
        text = _typed(element.tag, (element.text or "").strip())
        body: dict[str, Any] = {
            _local(name): _typed(name, value)
            for name, value in element.items()
            if "XMLSchema-" not in name
        }
        for child in element:
            if (element.tag, child.tag) not in repeated:
                body[_local(child.tag)] = convert(child)
            elif isinstance(items := body.setdefault(_local(child.tag), []), list):
                items.append(convert(child))
        if isinstance(method := body.get("MM"), str) and method in _METHODS:
            body["quality"] = _METHODS[body.pop("MM")]
        return body | {"value": text} if body and text != "" else body or text

    return convert(root)
