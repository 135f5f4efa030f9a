"""Whatever a parser is given, it answers or names a cause. It never raises anything else."""

import json
from contextlib import suppress
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream import timestamps
from stream.daemon.dead_letters import dead_letters
from stream.errors import InputError
from stream.files.tables.readings import read_readings
from stream.files.tables.table import Table
from stream.files.times.dates import parse_stamp
from stream.kafka.decoding import decode_readings, decode_request, decode_ticks
from stream.kafka.mapping import ReadingMapping, TickMapping
from stream.settings import ReadingSource, TickSource

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=300)
WORDS = ["series", "fleet", "ts", "value", "xrc", "name", "tags", "fields", "metrics", "field"]
PIECES = [
    *"0123456789-+/.:, TZe\ud800²٣",
    "2026-03-01",
    "13.03.",
    "24:00",
    "Mar",
    "pm",
    "1772366400",
    "9999",
]
stamps = st.lists(st.sampled_from(PIECES), max_size=9).map("".join)
leaves = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | stamps
bodies = st.recursive(
    leaves,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(WORDS), inner),
    max_leaves=8,
)
readings = st.fixed_dictionaries(
    {"series": st.just("a") | leaves, "ts": st.just(1_772_366_400) | leaves, "value": leaves}
)
envelopes = st.fixed_dictionaries({"schema": bodies, "payload": readings | bodies})
metrics = st.fixed_dictionaries(dict.fromkeys(("name", "tags", "fields", "timestamp"), bodies))
payloads = st.binary() | st.one_of(bodies, readings, envelopes, metrics).map(
    lambda b: json.dumps(b).encode()
)
MAPPINGS = [
    *(ReadingMapping(ReadingSource(format=name)) for name in ("telegraf", "connect")),
    ReadingMapping(ReadingSource(series="{$key}/{series}", timezone="Europe/Zurich")),
    TickMapping(TickSource(format="telegraf")),
]


@seeded
@given(st.none() | payloads, payloads)
def test_messages(key, payload):
    results = [
        decode_readings(payload),
        decode_ticks(payload),
        *(m.decode(key, payload) for m in MAPPINGS),
    ]
    for items, cause in results:
        assert all(0 <= item.ts < timestamps.LATEST for item in items)
        assert items or cause or b"[]" in payload
        assert dead_letters("topic", 0, 0, (key, payload), cause or "")
    with pytest.raises(InputError):
        decode_request(payload)


@seeded
@given(stamps)
def test_timestamps(text):
    with suppress(InputError):
        assert isinstance(timestamps.parse(text), datetime | float)
    with suppress(InputError):
        stamp = parse_stamp(text, lambda _: True)
        assert stamp is None or 0 <= (stamp.seconds or 0) <= 86_400


@seeded
@given(
    st.integers(0, 3_000_000_000).map(lambda ts: datetime.fromtimestamp(ts, UTC)),
    st.sampled_from(
        ["%d.%m.%Y %H:%M:%S", "%b %d, %Y %I:%M:%S %p", "%Y%m%d%H%M%S", "%a %d-%b-%y %H.%M.%S"]
    ),
)
def test_any_moment_survives_its_spelling(moment, spelling):
    day, seconds, _ = parse_stamp(moment.strftime(spelling), lambda _: True)
    assert (day, seconds) == (moment.date(), moment.timestamp() % 86_400)


names = st.sampled_from(
    ["time", "date", "hour", "period", "series", "value", "a", "", "year", "tz", "id"]
)
cells = stamps | st.sampled_from(
    ["", "1", "25", "1,5", "a", "2026-03-29", "02:30", "2026-10-25 02:00", '"']
)


@seeded
@given(
    st.integers(1, 4).flatmap(
        lambda n: st.tuples(st.tuples(*[names] * n), st.lists(st.tuples(*[cells] * n), max_size=4))
    )
)
def test_files(tmp_path_factory, table):
    path = tmp_path_factory.getbasetemp() / "fuzz.csv"
    path.write_text("\n".join(map(";".join, [table[0], *table[1]])), errors="replace")
    with suppress(InputError):
        assert read_readings(Table(path, timestamps.UTC))


# The smallest forms of the files on which a coverage-guided fuzzer ended in a traceback.
FOUND = [b"Time,MW,,,\n22:00,1\n01:00,4\n02:00,4\n"]


@pytest.mark.parametrize("content", FOUND, ids=range(len(FOUND)))
def test_a_file_that_once_crashed_a_reader_is_refused(tmp_path, content):
    (path := tmp_path / "found").write_bytes(content)
    with pytest.raises(InputError):
        read_readings(Table(path))
