"""Record a person's edits, and get them to whoever will apply them."""

import time
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from stream.cleaning.history.edit_spans import EditSpan, EditSpans
from stream.database.direct import Database
from stream.database.from_raw import FROM_RAW, apply_from_raw
from stream.database.series import energy_of, traits_of
from stream.database.tables import AUDIT, EDITS
from stream.database.trail import WAITING, outcomes, trail
from stream.errors import InputError
from stream.kafka.edits import send_edits
from stream.kafka.outcomes import publish
from stream.messages import Audit, Edit
from stream.relations.assets import Assets
from stream.settings import Settings
from stream.timestamps import to_datetime

UNDO = "undo-"  # and an edit's id make that of its undo, so that it is undone once


class Decider:
    """With no broker, edits wait in the database for the next `clean --sink`."""

    def __init__(
        self, database: Database, settings: Settings, assets: Assets, has_broker: bool
    ) -> None:
        self._database, self._settings, self._assets = database, settings, assets
        self.has_broker = has_broker

    def send(self, edits: Sequence[Edit]) -> list[Audit]:
        edits = [edit.identified() for edit in edits]
        if self.has_broker:
            send_edits(self._settings, edits)
        # Stored times have milliseconds, and must keep the order.
        last = self._database.rows("SELECT epoch(max(sent)) FROM @edits")[0][0] or 0.0
        now = max(time.time(), last + 0.001)
        sent = [
            replace(Audit.of(edit, to_datetime(round(now + place / 1000, 3))), revision=WAITING)
            for place, edit in enumerate(edits)
        ]
        self._database.add(EDITS, sent)
        if not self.has_broker:
            self._database.add(AUDIT, [*self._accepted(sent)])
        return sent

    def _accepted(self, sent: Sequence[Audit]) -> Iterator[Audit]:
        """An `accept` changes no point, and so need not wait for a run."""
        accepts = [each for each in sent if each.action == "accept"]
        traits = traits_of(self._database, {each.series for each in accepts})
        for each in accepts:
            energy = energy_of(self._database, each.edit, traits[each.series])
            yield replace(each, energy_before=energy, energy_after=energy, revision=1)

    def inverse(self, series: str, edit_id: str, by: str | None) -> list[Edit]:
        """Return the edits that leave a series as if one had never been made.

        `undo` takes back all that was said of a stretch, so what others said of it is said again.
        """
        known = {each.id: each for each in trail(self._database, "series = ?", series)}
        if (target := known.get(edit_id)) is None or target.action == "undo":
            raise InputError("There is no such edit to undo.")
        if UNDO + edit_id in known:
            raise InputError("That edit has been undone already.")
        traits = traits_of(self._database, [series])[series]
        others = [
            each for each in known.values() if each is not target and each.outcome == "applied"
        ]
        standing = EditSpans.of((EditSpan.of(each.edit) for each in others), round(traits.step))
        start, end = traits.stretch(target.edit)
        end = max(end, start + 0.001)
        note = f"Undoes `{target.action}`{f' by {target.by}' if target.by else ''}"
        edits = [
            Edit(
                series, "undo", to_datetime(start), to_datetime(end), None, by, note, UNDO + edit_id
            )
        ]
        for place, span in enumerate(standing.all_within(start, end)):
            is_whole = span.action in ("total", "reset")
            first, stop = (
                (span.start, span.end) if is_whole else (max(span.start, start), min(span.end, end))
            )
            said = span.action, to_datetime(first), to_datetime(stop), span.value, by
            edits.append(
                Edit(series, *said, "Said again after an undo", f"again-{place}-{edit_id}")
            )
        return edits

    def apply_those_too_old(self) -> None:
        """Do from the database what the daemon could not, whoever sent the edit."""
        database = self._database
        too_old = outcomes(database, "remembered_from IS NOT NULL AND revision < ?", FROM_RAW)
        for audit in sorted(too_old, key=lambda each: each.sent):
            publish(
                self._settings, out := apply_from_raw(database, self._settings, self._assets, audit)
            )
            database.write(out.points, out.days, [])  # the next may build on these
            database.add(AUDIT, out.audits)
