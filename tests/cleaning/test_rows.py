import numpy as np

from stream.cleaning.rows import Rows


def test_days_of_seconds_that_were_never_compressed_are_stored_whole():
    table = np.c_[np.arange(200_000.0), np.arange(200_000) > 150_000]
    rows, restored = Rows(2), Rows(2)
    rows.replace_from(0, table)
    restored.restore(rows.snapshot())
    assert np.array_equal(restored.between(), table)
