"""A reading that its own source flagged. A bad one is estimated, and an uncertain one doubted."""

from stream.cleaning.checks.weighing.contract import Check, Finding
from stream.models.dlm.evidence import DECISIVE, SUSPECT
from stream.source_quality import DOUBTED, SourceQuality


class SourceFlag(Check):
    name = reason = "source"
    seen_as = "Its source marked {raw:g} as bad"
    is_announced_early = False


def allowing_for_flag(finding: Finding | None, quality: SourceQuality | None) -> Finding | None:
    """Return what was found in a reading, or its source's word if that is stronger."""
    if quality == "bad":
        return Finding(SourceFlag.name)
    if quality in DOUBTED and not (finding and finding.evidence >= DECISIVE):
        return Finding(SourceFlag.name, SUSPECT)
    return finding
