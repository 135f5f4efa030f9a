"""A small file that would fill the memory is refused, with the limit that it breaks."""

import gzip
import subprocess
import sys

import pytest

from stream.errors import InputError
from stream.files import limits
from stream.files.tables.readings import read_readings
from tests.files.rows import at, by_series, workbook

UNDER_A_CAP = """
import resource, sys
from pathlib import Path
import python_calamine
from stream.errors import InputError
from stream.files.tables.table import Table
import psutil
cap = psutil.Process().memory_info().vms + (200 << 20)
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for name in sys.argv[1:]:
    try:
        Table(Path(name))
    except InputError as error:
        print(error)
"""
SHEET = [["time", "kW"], [at(0), 1.5]]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_bombs_are_refused_in_little_memory(tmp_path):
    block = gzip.compress(b"1" * (1 << 20))  # gzip's parts may follow one another
    bombs = {
        "unpacks to over 512 MiB": block * 1500,
        "line 1: it is longer than the limit of 4,194,304": block * 300,
        "row 1,048,576 and column 26, but only 5 cells": workbook(SHEET, Z1048576="x"),
        "row 1,048,576 and column 16,384": workbook(SHEET, XFD1048576=1),
        "line 2: a cell is longer than the limit of 131,072": b"a,b\n" + b"1" * 200_000,
        "more columns than the limit of 100,000": b"a," * 1_000_000,
        "XML cannot be read (it is nested too deeply": b"<a>" * 1_000_000,
        "JSON is nested too deeply": b"[" * 1_000_000,
    }
    paths = [tmp_path / str(number) for number in range(len(bombs))]
    for path, content in zip(paths, bombs.values(), strict=True):
        path.write_bytes(content)
    said = subprocess.check_output([sys.executable, "-c", UNDER_A_CAP, *paths], text=True)
    lines = zip(bombs, said.splitlines(), strict=True)
    assert [line for cause, line in lines if cause not in line] == []


@pytest.mark.parametrize("text", ['{"a":\n[1]}', '{"a": [1]}', "<a><b/></a>", "UNH+1+MSCONS'"])
def test_a_document_is_refused_past_its_limit(table, monkeypatch, text):
    monkeypatch.setattr(limits, "LARGEST_DOCUMENT", 5)
    with pytest.raises(InputError, match="a document is opened whole"):
        read_readings(table(text))


def test_json_lines_are_no_document(table, monkeypatch):
    monkeypatch.setattr(limits, "LARGEST_DOCUMENT", 5)
    assert by_series(table(f'{{"ts": "{at(0)}", "value": 1}}\n' * 2)) == {"meter": [1, 1]}


def test_a_long_line_of_accents_is_still_utf_8(table):
    text = f'{{"note": "{"é" * 1_200_000}", "values": [{{"ts": "{at(0)}", "value": 1}}]}}'
    for shift in ("", " "):
        assert by_series(table(shift + text)) == {"meter": [1]}
