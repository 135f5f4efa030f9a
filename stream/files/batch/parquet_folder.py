"""A table as a folder of Parquet files, which appear when the run has ended well."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

MOST_ROWS = 4_000_000  # in a file


class ParquetFolder:
    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name
        self._drafts: list[Path] = []
        self._writer: Any = None
        self._rows = 0

    def add_table(self, table: Any) -> None:
        import pyarrow.parquet

        if self._writer is None or (self._rows >= MOST_ROWS and len(table)):
            self._close()
            # Readers of such folders pass over names that start with a dot.
            self._drafts.append(self._folder / f".{self._name}-{len(self._drafts):05}.parquet")
            self._writer, self._rows = (
                pyarrow.parquet.ParquetWriter(self._drafts[-1], table.schema),
                0,
            )
        self._writer.write_table(table)
        self._rows += len(table)

    def _close(self) -> None:
        if self._writer:
            self._writer.close()

    def finish(self) -> None:
        """Put its files in place of those of the same name from an earlier run."""
        self._close()
        kept = {draft.replace(draft.with_name(draft.name[1:])) for draft in self._drafts}
        for path in set(self._folder.iterdir()) - kept:
            if re.fullmatch(rf"\.?{self._name}-\d{{5}}\.parquet", path.name):
                path.unlink()

    def discard(self) -> None:
        self._close()
        for draft in self._drafts:
            draft.unlink(missing_ok=True)


@contextmanager
def parquet_folder(folder: Path, name: str) -> Iterator[ParquetFolder]:
    folder.mkdir(exist_ok=True)
    files = ParquetFolder(folder, name)
    try:
        yield files
        files.finish()
    finally:
        files.discard()
