import time
from contextlib import closing
from types import SimpleNamespace

import pytest

from stream.daemon.roles.clean import CleanRole
from stream.daemon.state import cache as module
from stream.daemon.state.cache import Cache
from stream.daemon.state.disk import CacheError
from tests.daemon.driving import VALUES, checkpoint, process, recovered
from tests.daemon.state.test_changelog import compacted

RECORDS = [(b"a", b"first"), (b"b", b"second"), (b"a", None), (b"c", b"third")]


def updated(folder, log, topic_id="id"):
    """Return the offset that the cache had come to, and what it holds once it has the whole log."""
    with closing(Cache(folder, "changelog", 3600)) as cache:
        copy, clearing = cache.copy_of(0, topic_id, len(log))
        list(clearing)
        known = copy.offset
        new = [SimpleNamespace(offset=at, key=k, value=v) for at, (k, v) in enumerate(log)]
        copy.add(new[known:], len(log), time.time())
        cache.note_sound()
        return known, [(key, record.read()) for key, record in copy.records()]


def test_a_recovery_from_the_cache_is_that_from_the_changelog(tmp_path, monkeypatch):
    monkeypatch.setattr(CleanRole, "store_after", 30)
    monkeypatch.setattr(module, "AT_ONCE", 3)
    role, log = recovered([]), []
    for now, first in enumerate(range(0, len(VALUES), 20)):
        process(role, VALUES[first : first + 20], first, now)
        known, log = len(log), log + checkpoint(role, first + 20, now + 0.5)
        offset, contents = updated(tmp_path, log)
        assert (offset or 0, contents) == (known, [r for r in compacted(log) if r[1]])
    with closing(Cache(tmp_path, "changelog", 3600)) as cache:
        assert cache.partitions() == {0}
        assert cache._database._lmdb.stat()["entries"] == 3 * len(contents) + 1
        cached = recovered(cache.copy_of(0, "id", len(log))[0].records()).entries["feeder"]
        cache.clear()  # which leaves the records readable
        assert cached.machine.snapshot() == recovered(log).entries["feeder"].machine.snapshot()


def test_a_copy_of_another_topic_a_longer_log_or_long_ago_is_not_used(tmp_path, monkeypatch):
    assert [updated(tmp_path, RECORDS)[0] for _ in range(2)] == [None, 4]
    assert updated(tmp_path, RECORDS, "another")[0] is None
    assert updated(tmp_path, RECORDS[:2], "another") == (None, RECORDS[:2])
    monkeypatch.setattr(time, "time", lambda now=time.time(): now + 3601)  # noqa: B008
    with closing(Cache(tmp_path, "changelog", 3600)) as cache:
        assert cache.partitions() == set()
    assert updated(tmp_path, RECORDS[:2], "another")[0] is None


DAMAGES = {
    "emptied": lambda data: b"",
    "cut short": lambda data: data[:-99],
    "turned round": lambda data: data[::-1],
    "a value": lambda data: data.replace(b"third", b"thirt"),
    "a key": lambda data: data.replace(b"\xc4\x01b", b"\xc4\x01x"),
    "the topic": lambda data: data.replace(b"topic_id", b"topic_ie"),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_damage_is_noticed(tmp_path, damage):
    _, expected = updated(tmp_path, RECORDS)
    file = tmp_path / "changelog/0.lmdb"
    file.write_bytes(DAMAGES[damage](file.read_bytes()))
    try:
        found = updated(tmp_path, RECORDS)
    except CacheError:
        file.unlink()
        found = updated(tmp_path, RECORDS)
    assert found == (None, expected)


def test_a_file_on_which_every_start_crashes_is_given_up(tmp_path):
    updated(tmp_path, RECORDS)
    held = []
    for _ in range(module.MOST_TRIES + 1):
        with closing(Cache(tmp_path, "changelog", 3600)) as cache:
            held.append(bool(cache.partitions()))
    assert held == [True] * module.MOST_TRIES + [False]


def test_workers_that_share_a_folder_have_a_file_each(tmp_path):
    updated(tmp_path, RECORDS)
    with closing(Cache(tmp_path, "changelog", 3600)) as first:
        assert [updated(tmp_path, RECORDS[:2])[0] for _ in range(2)] == [None, 2]
        assert first.copy_of(0, "id", 4)[0].offset == 4


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(CacheError, match="file/changelog cannot be used"):
        updated(tmp_path / "file", RECORDS)
