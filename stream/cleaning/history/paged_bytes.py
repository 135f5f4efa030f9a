"""A ring of bytes that are nearly all alike, and seldom looked at once they are old."""

from cramjam import lz4

PAGE = 1024
OPEN_PAGES = 2  # the newest, and one for late readings


def _packed(page: bytes | bytearray) -> bytes:
    return bytes(lz4.compress_block(page))


def _unpacked(page: bytes) -> bytearray:
    return bytearray(lz4.decompress_block(page))


class PagedBytes:
    """Indexed by slot. Only the pages that were last used are not compressed."""

    __slots__ = ("_first", "_latest", "_open", "_pages", "_size")

    def __init__(self, marks: bytes) -> None:
        self._size = len(marks)
        self._pages = [_packed(marks[at : at + PAGE]) for at in range(0, len(marks), PAGE)]
        self._open: dict[int, bytearray] = {}
        self._latest, self._first = bytearray(), 0  # the page that was last used, and its slot

    def _turn_to(self, slot: int) -> int:
        """Make a slot's page the latest. Return the slot's place in it."""
        number, place = divmod(slot % self._size, PAGE)
        if number not in self._open:
            if len(self._open) == OPEN_PAGES:
                oldest = next(iter(self._open))
                self._pages[oldest] = _packed(self._open.pop(oldest))
            self._open[number] = _unpacked(self._pages[number])
        self._latest, self._first = self._open[number], slot - place
        return place

    def close(self) -> None:
        """Compress every page."""
        for number, page in self._open.items():
            self._pages[number] = _packed(page)
        self._open, self._latest = {}, bytearray()

    def __getitem__(self, slot: int) -> int:
        if not 0 <= (place := slot - self._first) < len(self._latest):
            place = self._turn_to(slot)
        return self._latest[place]

    def __setitem__(self, slot: int, mark: int) -> None:
        if not 0 <= (place := slot - self._first) < len(self._latest):
            place = self._turn_to(slot)
        self._latest[place] = mark

    def fill(self, start: int, stop: int, mark: int) -> None:
        while start < stop:
            if not 0 <= (place := start - self._first) < len(self._latest):
                place = self._turn_to(start)
            count = min(stop - start, len(self._latest) - place)
            self._latest[place : place + count] = bytes([mark]) * count
            start += count

    def between(self, start: int, stop: int) -> bytearray:
        """Return those of the slots from `start` up to `stop`.

        >>> list(PagedBytes(bytes([0, 1, 2])).between(8, 10))
        [2, 0]
        """
        if self._first <= start <= stop <= self._first + len(self._latest):
            return self._latest[start - self._first : stop - self._first]
        found = bytearray()
        while (wanted := stop - start - len(found)) > 0:
            number, place = divmod((start + len(found)) % self._size, PAGE)
            page = self._open.get(number) or _unpacked(self._pages[number])
            found += page[place : place + wanted]
        return found
