"""The edits of a run with `--sink`: those that wait in the database, and the outcome of each."""

import hashlib
import time
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from msgspec.structs import replace

from stream.database.direct import Database
from stream.database.from_raw import apply_from_raw
from stream.database.series import energy_of, traits_of
from stream.database.tables import AUDIT
from stream.database.trail import outcomes, stored_edits
from stream.messages import Audit, Edit, encode
from stream.output import Unapplied
from stream.relations.assets import Assets
from stream.settings import Settings
from stream.timestamps import to_datetime


class StoredEdits:
    def __init__(self, database: Database) -> None:
        self._database, self._stored = database, stored_edits(database)
        self._open: list[Audit] = []

    @property
    def edits(self) -> list[Edit]:
        return [each.edit for each in self._stored]

    def begin(self, edits: Sequence[Edit]) -> list[Edit]:
        """Return a run's edits, each with an id, and note the energy under those that are new."""
        database, now, counts, found = self._database, time.time(), Counter[Edit](), []
        sent = {each.id: each.sent for each in self._stored}
        applied = {(a.id, a.series) for a in outcomes(database, "outcome = 'applied'")}
        for place, edit in enumerate(edits):
            counts[edit] += 1
            digest = hashlib.blake2b(encode([edit, counts[edit]]), digest_size=16).hexdigest()
            found.append(edit := replace(edit, id=edit.id or digest))
            if (edit.id, edit.series) not in applied:
                when = sent.get(edit.id or "") or to_datetime(now + place / 1000)
                self._open.append(Audit.of(edit, when))
        traits = traits_of(database, {each.series for each in self._open})
        for audit in self._open:
            audit.energy_before = energy_of(database, audit.edit, traits[audit.series])
        return found

    def conclude(
        self, names: Collection[str], unapplied: list[Unapplied], settings: Settings, assets: Assets
    ) -> Iterator[str]:
        """Store each outcome, and yield the refusals. What the run could not reach is done now."""
        database, causes = self._database, {each.edit: each.cause for each in unapplied}
        traits = traits_of(database, {each.series for each in self._open})
        for audit in self._open:
            edit, own = audit.edit, traits[audit.series]
            cause = causes.get(edit) if edit.series in names else "there is no such series"
            audit.energy_after = energy_of(database, edit, own)
            if cause and (audit.energy_after is not None or not own.unit_energy):
                out = apply_from_raw(database, settings, assets, audit)
                database.write(out.points, out.days, [])
                audit = replace(out.audits[0], energy_before=audit.energy_before)
            elif cause:
                audit = audit.refused(cause)
            if audit.outcome == "refused":
                audit.revision = 0  # a later run may yet apply it
                yield edit.refusal(audit.cause or "")
            database.add(AUDIT, [audit])
