import numpy as np

from stream.cleaning.rows import Rows


def test_days_of_seconds_that_were_never_compressed_are_stored_whole():
    table = np.c_[np.arange(200_000.0), np.arange(200_000) > 150_000]
    rows, restored = Rows(2), Rows(2)
    rows.replace_from(0, table)
    restored.restore(rows.snapshot())
    assert np.array_equal(restored.between(), table)


def test_rows_that_are_stored_after_each_few_stay_whole_and_in_few_blocks():
    table, rows = np.c_[np.arange(6000.0), np.random.default_rng(0).random(6000)], Rows(2)
    for first in range(0, len(table), 48):
        rows.replace_from(first, table[first : first + 48])
        section, rows = rows.snapshot(), Rows(2)
        rows.restore(section)
        assert np.array_equal(rows.between(), table[: first + 48])
    assert len(rows._blocks) <= 6
