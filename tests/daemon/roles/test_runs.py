"""A batch's readings are taken in runs, and a batch of one reading is the plain way."""

import pytest

from stream.daemon.roles.clean import CleanRole
from stream.messages import reading_json
from stream.settings import Settings
from tests.daemon.driving import by_name, checkpoint, process, recovered
from tests.integration.feeds import faulty_feed, unruly_feed


@pytest.mark.parametrize("seed", range(2))
def test_large_batches_give_the_messages_and_states_of_single_readings(seed):
    timed = [(r.ts, r) for r in faulty_feed(days=10, seed=seed)] + unruly_feed(10, seed)[0]
    values = [reading_json(reading) for _, reading in sorted(timed, key=lambda pair: pair[0])]
    values[5000:5000] = [b'[{"series": "a", "ts": 1}, {"series": "a", "ts": 9e9, "value": 1}]']
    single, batched, log = CleanRole(Settings()), CleanRole(Settings()), []
    single.takes_runs, wanted, found = False, [], []
    for first in range(0, len(values), 700):
        wanted.append(process(single, values[first : first + 700], first))
        found.append(process(batched, values[first : first + 700], first))
        log += checkpoint(batched, first + 700)
    assert by_name(found) == by_name(wanted)
    again = recovered(log)
    for name, entry in single.entries.items():
        assert batched.entries[name].machine.snapshot() == entry.machine.snapshot()
        assert again.entries[name].bookmark.taken == entry.bookmark.taken
