"""Which series an edit is for."""

from collections.abc import Callable, Iterable
from fnmatch import fnmatchcase

from msgspec.structs import replace

from stream.messages import Edit
from stream.relations.assets import Assets


def is_for(edit: Edit, name: str, assets: Assets) -> bool:
    if edit.series:
        return edit.series == name
    return fnmatchcase(name, edit.match) if edit.match else edit.under in assets.ancestors(name)


def addressed(
    edits: Iterable[Edit], names: Callable[[], Iterable[str]], assets: Assets
) -> list[Edit]:
    """Return each edit once, for each of its series. One that fits none stays as it is."""
    found, seen = list[Edit](), set[tuple[str, str]]()
    for edit in edits:
        fitting = () if edit.series else (name for name in names() if is_for(edit, name, assets))
        for own in [replace(edit, series=name) for name in fitting] or [edit]:
            if not own.id or (own.id, own.series) not in seen:
                seen.add((own.id or "", own.series))
                found.append(own)
    return found
