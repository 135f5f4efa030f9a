"""IEC 62325 documents, and plain records in XML."""

import json

import pytest

from stream.errors import InputError
from stream.files.signals.kinds import Signal
from tests.files.rows import LOAD, MIDNIGHT, at, by_series

ISO = "%Y-%m-%dT%H:%MZ"


def series(points, about="", hours=(0, 4), resolution="PT60M", number=1):
    start, end = (at(hour, ISO) for hour in hours)
    listed = "".join(
        f"<Point><position>{position}</position><quantity>{value}</quantity></Point>"
        for position, value in points.items()
    )
    return (
        f"<TimeSeries><mRID>{number}</mRID>{about}"
        "<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name>"
        f"<Period><timeInterval><start>{start}</start><end>{end}</end></timeInterval>"
        f"<resolution>{resolution}</resolution>{listed}</Period></TimeSeries>"
    )


def document(*parts):
    return f'<GL_MarketDocument xmlns="urn:iec62325.351">{"".join(parts)}</GL_MarketDocument>'


def hours(opened):
    return [(ts - MIDNIGHT) / 3600 for ts in by_series(opened, "ts")["meter"]]


def test_a_point_is_stamped_by_its_position(table):
    opened = table(document(series({1: 5, 2: 6, 4: 7}, resolution="PT15M")))
    assert hours(opened) == [0, 0.25, 0.75]
    assert opened.signals == {"meter": Signal("power", "MW")}


def test_a_block_holds_until_the_next_point_or_the_end(table):
    opened = table(document(series({1: 5, 3: 7}, "<curveType>A03</curveType>")))
    assert (by_series(opened), hours(opened)) == ({"meter": [5, 5, 7, 7]}, [0, 1, 2, 3])


def test_months_start_at_the_same_local_time(table):
    first = -12 * 24 - 1  # 1 March, in central Europe
    text = document(series({1: 5, 2: 6}, hours=(first, 2000), resolution="P1M"))
    assert hours(table(text)) == [first, first + 31 * 24]


def zone(way):
    return f'<{way}BiddingZone_Domain.mRID codingScheme="A01">Z</{way}BiddingZone_Domain.mRID>'


def fuel(code):
    return f"<MktPSRType><psrType>{code}</psrType></MktPSRType>"


@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        ({}, {"hours": (4, 8)}, ["meter"]),
        ({"about": fuel("B16")}, {"about": fuel("B19")}, ["B16", "B19"]),
        ({"about": zone("in")}, {"about": zone("out")}, ["inbiddingzone", "outbiddingzone"]),
        ({}, {"resolution": "PT15M"}, ["meter/PT60M", "meter/PT15M"]),
        ({}, {}, ["meter/1", "meter/2"]),
    ],
)
def test_time_series_are_named_by_what_sets_them_apart(table, first, second, names):
    text = document(series({1: 5}, **first), series({1: 6}, number=2, **second))
    assert list(by_series(table(text))) == names


def test_the_json_form_has_its_meter_and_its_qualities(table):
    points = [
        {"position": {"value": n}, "quantity": 0.5, "quality": {"value": code}}
        for n, code in enumerate(["A04", "A03", "A01", "A02"], 1)
    ]
    period = {"resolution": "PT1H", "timeInterval": {"start": {"value": at(0, ISO)}}}
    own = {"mRID": "a1f3", "marketEvaluationPoint.mRID": {"codingScheme": "A10", "value": "5713"}}
    own |= {"quantity_Measure_Unit.name": {"value": "KWH"}, "Period": period | {"Point": points}}
    opened = table(json.dumps({"Document": {"Series": [own]}}))
    assert by_series(opened) == {"5713": [0.5, 0.5, 0.5, None]}
    assert by_series(opened, "quality") == {"5713": [None, "estimated", "uncertain", None]}
    assert opened.signals == {"5713": Signal("energy", "kWh")}


def test_the_older_form_has_its_values_in_attributes(table):
    points = "".join(f'<Interval><Pos v="{n}"/><Qty v="5"/></Interval>' for n in (1, 2))
    period = f'<TimeInterval v="{at(0, ISO)}/{at(2, ISO)}"/><Resolution v="PT60M"/>{points}'
    text = f"<Message><TimeSeries><Period>{period}</Period></TimeSeries></Message>"
    assert hours(table(text)) == [0, 1]


@pytest.mark.parametrize(
    "record",
    [
        "<r><from>{t}</from><to>{end}</to><amount>{v}</amount></r>",
        '<r time="{t}" value="{v}"/>',
        '<r time="{t}">{v}</r>',
        '<r><time>{t}</time><energy unit="kWh">{v}</energy></r>',
    ],
)
def test_plain_records_are_read(table, record):
    rows = "".join(record.format(t=at(n, ISO), end=at(n + 1, ISO), v=v) for n, v in enumerate(LOAD))
    meters = "".join(f'<meter id="{name}" uom="KWH">{rows}</meter>' for name in "ab")
    opened = table(f"<export>\n{meters}</export>")
    assert by_series(opened) == dict.fromkeys("ab", LOAD)
    assert by_series(opened, "ts")["b"][:2] == [MIDNIGHT, MIDNIGHT + 3600]
    assert opened.signals["a"] == Signal("energy", "kWh")


def test_a_days_count_of_records_is_no_part_of_a_name(table):
    def day(hours):
        rows = "".join(f'<r time="{at(n, ISO)}">{LOAD[n]}</r>' for n in hours)
        return f"<day><count>{len(hours)}</count>{rows}</day>"

    assert by_series(table(f"<a>{day(range(23))}{day(range(23, 48))}</a>")) == {"meter": LOAD}


def test_an_austrian_substitute_is_flagged(table):
    rows = (f"<EP><DTF>{at(n, ISO)}</DTF><MM>L{n}</MM><BQ>0.1</BQ></EP>" for n in (1, 2, 3))
    opened = table(f"<Record>{''.join(rows)}</Record>")
    assert by_series(opened, "quality") == {"BQ": [None, "uncertain", "uncertain"]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (document("<Reason><text>No matching data</text></Reason>"), 'says: "No matching data"'),
        (document(series({1: "x"})), "not a valid IEC 62325 document"),
        (document(series({0: 5})), "no position from 1"),
        (document(series({1: 5}, resolution="PT0M")), '"PT0M" is no duration'),
        (document(series({1: 5}, "<curveType>A03</curveType>", (0, 9999), "PT1S")), "10,000,000"),
    ],
    ids=lambda text: text[-20:],
)
def test_what_cannot_be_read_is_named(table, text, message):
    with pytest.raises(InputError, match=message):
        table(text)
