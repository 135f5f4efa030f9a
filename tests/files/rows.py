"""What the tests of exports share."""

import io
from collections import defaultdict
from datetime import UTC, datetime

import openpyxl

from stream.files.tables.readings import read_readings

MIDNIGHT = 1_773_360_000  # 2026-03-13
LOAD = [round(1 + n * 7 % 11 / 10, 1) for n in range(48)]  # it rises and falls


def at(hours, spelling="%Y-%m-%d %H:%M"):
    return datetime.fromtimestamp(MIDNIGHT + 3600 * hours, UTC).strftime(spelling)


def rows(form, values=LOAD, start=0):
    """Return a line for each value, an hour apart. `form` has the time `t` and the value `v`."""
    return "".join(form.format(t=at(n), v=v) + "\n" for n, v in enumerate(values, start))


def workbook(rows, epoch=None, **cells):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    for name, value in cells.items():
        book.active[name] = value
    book.save(stored := io.BytesIO())
    return stored.getvalue()


def by_series(table, field="value"):
    found = defaultdict(list)
    for reading in read_readings(table):
        found[reading.series].append(getattr(reading, field))
    return dict(found)
