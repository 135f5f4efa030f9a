import random
import time

import pytest

from stream.daemon.roles.clean import CleanRole
from stream.daemon.state import cache as module
from stream.daemon.state.cache import Cache, CacheError
from stream.settings import Settings
from tests.daemon.driving import VALUES, checkpoint, process, recovered
from tests.daemon.state.test_changelog import compacted

RECORDS = [(b"a", b"first"), (b"b", b"second"), (b"a", None), (b"c", b"third")]


def updated(folder, log, topic_id="id"):
    """Return the offset that the cache had come to, and its records once it has the whole log."""
    with Cache(folder, "changelog", 3600).open(0, topic_id, len(log)) as copy:
        for record in log[copy.offset :]:
            copy.add(*record)
        list(copy.save(len(log)))
        return copy.offset, copy.records


def contents(records):
    return [(key, record.read()) for key, record in records.items()]


def test_a_recovery_from_the_cache_is_that_from_the_changelog(tmp_path, monkeypatch):
    monkeypatch.setattr(CleanRole, "store_after", 30)
    monkeypatch.setattr(module, "LEAST_WASTE", 0)
    role, log, earlier = recovered([]), [], None
    for now, first in enumerate(range(0, len(VALUES), 20)):
        process(role, VALUES[first : first + 20], first, now)
        known, log = len(log), log + checkpoint(role, first + 20, now + 0.5)
        offset, records = updated(tmp_path, log)
        live = [record for record in compacted(log) if record[1]]
        assert (offset or 0, contents(records)) == (known, live)
        earlier = earlier or (records, live)
    cached = recovered(records.items(), CleanRole(Settings())).entries["feeder"]
    assert cached.machine.snapshot() == recovered(log).entries["feeder"].machine.snapshot()
    (file,) = tmp_path.glob("*/*.records")
    assert file.stat().st_size <= 2 * sum(len(value) for _, value in live)
    assert contents(earlier[0]) == earlier[1]  # from a file that has long been replaced


def test_a_copy_of_another_topic_a_longer_log_or_long_ago_is_not_used(tmp_path, monkeypatch):
    assert [updated(tmp_path, RECORDS)[0] for _ in range(2)] == [None, 4]
    assert updated(tmp_path, RECORDS, "another")[0] is None
    assert updated(tmp_path, RECORDS[:2], "another")[0] is None
    monkeypatch.setattr(time, "time", lambda now=time.time(): now + 3601)  # noqa: B008
    assert updated(tmp_path, RECORDS[:2], "another")[0] is None


@pytest.mark.parametrize("seed", range(20))
def test_damage_to_any_file_is_noticed(tmp_path, seed):
    rng, expected = random.Random(seed), contents(updated(tmp_path, RECORDS)[1])
    file = rng.choice(sorted(tmp_path.glob("*/0*.[ir]*")))
    data = bytearray(file.read_bytes())
    data[at := rng.randrange(len(data))] ^= 1
    rng.choice([file.unlink, lambda: file.write_bytes(data), lambda: file.write_bytes(data[:at])])()
    try:
        found = contents(updated(tmp_path, RECORDS)[1])
    except CacheError:
        Cache(tmp_path, "changelog", 3600).clear()
        found = contents(updated(tmp_path, RECORDS)[1])
    assert found == expected


def test_a_copy_that_another_worker_has_open_is_left_alone(tmp_path):
    cache = Cache(tmp_path, "changelog", 3600)
    with cache.open(0, "id", 0) as first, cache.open(0, "id", 0) as second:
        assert (first is None, second is None) == (False, True)


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(CacheError, match="file/changelog cannot be used"):
        updated(tmp_path / "file", RECORDS)
