import random

import pytest

from stream.cleaning.cleaner import Cleaner
from stream.daemon.state.changelog import Chain, Recovery
from stream.errors import StateError
from stream.output import Output
from stream.settings import SeriesSettings
from tests.series import load, readings


def recover(records):
    recovery = Recovery("changelog")
    for record in records:
        recovery.add(*record)
    return dict(recovery.snapshots())


def compacted(records):
    latest = {key: place for place, (key, _) in enumerate(records)}
    return [record for place, record in enumerate(records) if latest[record[0]] == place]


def test_a_log_cut_anywhere_and_compacted_gives_the_last_state_written():
    rng, chain, records = random.Random(0), Chain("a:b"), []
    sections = {"big": bytearray(rng.randbytes(5000)), "small": bytearray(3)}
    for count in range(300):
        sections["big"][rng.randrange(5000)] = rng.randrange(256)
        sections["small"] = bytearray(rng.randbytes(rng.randrange(700)))
        snapshot = {
            name: bytes(data) for name, data in sections.items() if name == "big" or count % 7
        }
        chain = Chain("a:b") if count % 50 == 49 else chain  # as after a restart
        records.append(chain.next_record(snapshot))
        assert recover(records) == recover(compacted(records)) == {"a:b": snapshot}


def test_a_reading_costs_a_small_record_and_not_the_whole_history():
    cleaner, chain, feed = (
        Cleaner("a", SeriesSettings()),
        Chain("a"),
        readings(load(days=9, step=60), 60),
    )
    for reading in feed[:-1]:
        cleaner.push(reading, Output())
    whole = len(chain.next_record(cleaner.snapshot())[1])
    assert whole < 2 * len(feed) + 10_000  # two bytes for a reading, and two models
    cleaner.push(feed[-1], Output())
    assert len(chain.next_record(cleaner.snapshot())[1]) < whole / 5


def test_a_record_of_a_newer_format_or_a_damaged_one_is_refused():
    key, value = Chain("a").next_record({"x": b"1"})
    with pytest.raises(StateError, match="newer gridsieve"):
        recover([(key, b"\x09\x00" + value[2:])])
    with pytest.raises(StateError, match='"a" in changelog is damaged'):
        recover([(key, value[:-3])])
