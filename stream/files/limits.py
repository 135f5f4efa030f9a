"""The most that a file may hold. Each limit is far above what real exports need."""

LONGEST_LINE = 4 << 20  # characters, of CSV
LONGEST_CELL = 1 << 17  # characters, which is also what the csv module allows
LONG_CELL = f"a cell is longer than the limit of {LONGEST_CELL:,} characters"
MOST_COLUMNS = 100_000
MANY_COLUMNS = f"there are more columns than the limit of {MOST_COLUMNS:,}"
LARGEST_DOCUMENT = 512 << 20  # bytes, of a format that is opened whole
# Tables shrink to a tenth or a twentieth. A file may unpack to a document's size in any case.
MOST_PACKING = 100
# A sheet is held as a rectangle, so one far cell costs as much as a table that reaches there.
LARGEST_SHEET = 100_000_000  # cells
LARGEST_SPARSE_SHEET = 1_000_000  # cells, if fewer than one in SPARSE is filled
SPARSE = 100
MOST_IMPLIED = 10_000_000  # readings that a file does not write out, but says to repeat


def most_unpacked(packed: int) -> int:
    return max(LARGEST_DOCUMENT, MOST_PACKING * packed)
