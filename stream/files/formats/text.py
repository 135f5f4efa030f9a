"""Files of text: their encoding, and CSV with any separator."""

import codecs
import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain, islice
from typing import IO, Any

from stream.errors import InputError
from stream.files import limits
from stream.files.formats.source import Content, Rows, Source

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
BLOCK_CHARACTERS = 1 << 20
_TIMED = re.compile(r"\d[-/.]\d\d?[-/.]\d\d|\d:\d\d")
OTHER_SCRIPTS = ["cp1251", "cp932", "gb2312", "euc_kr", "big5", "cp1253", "cp1255", "cp1256"]


def find_encoding(content: Content, given: str | None) -> str:
    if given:
        try:
            b"a\0\0\0".decode(given, "replace")
        except LookupError:
            raise InputError(f'"{given}" is not an encoding. Use a name like cp1250.') from None
        return codecs.lookup(given).name
    start = content.start(4096)
    if marked := next((name for mark, name in MARKS.items() if start.startswith(mark)), None):
        return marked
    for name, zeros in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if zeros.count(0) > 0.6 * len(zeros) and start.count(0) < 0.6 * len(start):
            return name
    # A logger that lost power leaves NULs in its text. Other control bytes mean that it is none.
    if b"\0" in start and re.search(rb"[\x01-\x08\x0e-\x1f]|^\0", start):
        raise InputError(f"{content.path}: neither text, a workbook nor Parquet.")
    line, has_accents, cut = 1, False, b""
    with content.open() as file:
        while block := cut + (more := file.read(1 << 20) + file.readline(1 << 20)):
            try:  # a very long line may be cut within a character
                text, used = codecs.utf_8_decode(block, "strict", not more)
                has_accents, cut = has_accents or not text.isascii(), block[used:]
            except UnicodeDecodeError as error:
                text = block.decode(errors="replace")
                damaged = text.count("\ufffd")
                if has_accents or len(re.findall(r"[^\0-\x7f]", text)) > 3 * damaged:
                    line += block.count(b"\n", 0, error.start)
                    raise InputError(
                        f"{content.path}, line {line}: a byte is not UTF-8, as the rest is. Mend "
                        "it, or pass --encoding."
                    ) from None
                return _code_page(content, block)
            line += block.count(b"\n")
    return "utf-8"


def _code_page(content: Content, block: bytes) -> str:
    """Guess it, unless two scripts fit equally. A wrong guess garbles a name, but no digit."""
    if re.search(rb"[\x80-\xff]{3}", block):  # Western words have fewer accents in a row
        from charset_normalizer import from_bytes

        lines = dict.fromkeys(line for line in block.splitlines() if not line.isascii())
        sample = b"\n".join(islice(lines, 50))
        fits = list(from_bytes(sample, cp_isolation=OTHER_SCRIPTS))
        # Almost any bytes make half-width katakana, which real exports avoid.
        fits = [fit for fit in fits if not re.search("[\uff61-\uff9f]", str(fit))]
        best = [
            f.encoding for f in fits if (f.chaos, f.coherence) == (fits[0].chaos, fits[0].coherence)
        ]
        if best == ["euc_kr"] and not fits[0].coherence:  # a few Chinese words look the same
            best.append("gb2312")
        if best[1:] and "cp932" not in best:  # the others would take its bytes by chance
            raise InputError(
                f"{content.path}: its text could be {' or '.join(best)}. Pass --encoding."
            )
        if best:
            return "cp932" if "cp932" in best else best[0]
    return "cp850" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", block) else "cp1252"


@contextmanager
def lines_of(content: Content, encoding: str) -> Iterator[IO[str]]:
    with content.open() as file:
        try:
            yield io.TextIOWrapper(
                file, "utf-8-sig" if encoding == "utf-8" else encoding, newline=""
            )
        except UnicodeError:
            raise InputError(
                f"{content.path}: part of it is not {encoding} text. Pass --encoding."
            ) from None


def short_lines(content: Content, lines: IO[str]) -> Iterator[str]:
    """Yield the lines, and refuse one that is too long before it is all in memory."""
    longest = limits.LONGEST_LINE
    for number, line in enumerate(iter(partial(lines.readline, longest + 1), ""), 1):
        if len(line) > longest:
            raise InputError(
                f"{content.path}, line {number}: it is longer than the limit of {longest:,} "
                "characters. Is this a table?"
            )
        yield line


def _first(lines: Iterable[str]) -> list[str]:
    """Return enough lines to tell the separator: 200, or fewer if they are long."""
    found, room = [], limits.LONGEST_LINE
    for line in islice(lines, 200):
        found.append(line)
        if (room := room - len(line)) < 0:
            break
    return found


def _find_separator(lines: list[str]) -> str:
    """Return the one that cuts most lines into equally many cells."""

    def agreement(separator: str) -> int:
        widths: Counter[int] = Counter()
        with suppress(csv.Error):
            widths.update(map(len, csv.reader(lines, delimiter=separator, skipinitialspace=True)))
        return sum(count for width, count in widths.items() if width > 1) + max(
            (count for width, count in widths.items() if width > 1), default=0
        )

    best = max(map(agreement, SEPARATORS))
    # Commas come last, since they are also in numbers and titles.
    return next(s for s in SEPARATORS if agreement(s) > 0.6 * best) if best else ","


def csv_source(content: Content, encoding: str, separator: str | None) -> Source:
    with lines_of(content, encoding) as lines:
        filled = (line for line in short_lines(content, lines) if line.strip())
        top = _first(filled)
        # A long preamble may be punctuated otherwise than the table, whose rows have times.
        timed = _first(filter(_TIMED.search, chain(top, islice(filled, 20_000))))
    if not top:
        raise InputError(f"{content.path}: the file is empty.")
    declared = re.fullmatch(r'"?sep=(.)"?\s*', top[0], re.IGNORECASE)
    chosen = separator or (
        declared[1] if declared else _find_separator(timed if len(timed) >= 10 else top)
    )

    def rows() -> Rows:
        with lines_of(content, encoding) as lines:
            reader = csv.reader(
                short_lines(content, lines), delimiter=chosen, skipinitialspace=True, strict=True
            )
            try:
                if declared:
                    next(filter(any, reader))
                for row in reader:
                    yield reader.line_num, row
            except csv.Error as error:
                where = f"{content.path}, line {reader.line_num}"
                is_long = "field limit" in str(error)
                cause = limits.LONG_CELL if is_long else f"broken CSV: {error}"
                raise InputError(f"{where}: {cause}.") from None

    guessed = " (or pass --encoding)" * (not encoding.startswith("utf"))
    description = f"CSV in {encoding}{guessed} with {SEPARATORS.get(chosen, repr(chosen))}"
    batches = partial(_batches, content, encoding, chosen)
    return Source(description, rows, chosen, batches=batches if chosen in SEPARATORS else None)


def _batches(
    content: Content, encoding: str, separator: str, line: int, width: int
) -> Iterator[tuple[int, Any]]:
    """Arrow cuts text into cells as the csv module does, unless it has quotes."""
    with lines_of(content, encoding) as lines:
        deque(islice(lines, line), 0)
        while text := lines.read(BLOCK_CHARACTERS) + lines.readline(limits.LONGEST_CELL):
            is_whole = text.endswith("\n") or not lines.read(1)
            is_plain = is_whole and '"' not in text and text.count("\r") == text.count("\r\n")
            line += text.count("\n")
            yield line, _batch(text.encode(), separator, width) if is_plain else None


def _batch(text: bytes, separator: str, width: int) -> Any:
    import pyarrow as pa
    from pyarrow import compute, csv

    types = dict.fromkeys(map(str, range(width)), pa.string())
    try:
        (batch,) = csv.read_csv(
            pa.BufferReader(text),
            csv.ReadOptions(column_names=list(types), use_threads=False, block_size=len(text) + 1),
            csv.ParseOptions(delimiter=separator, quote_char=False),
            csv.ConvertOptions(column_types=types, null_values=[""], strings_can_be_null=True),
        ).to_batches()
    except (pa.ArrowException, ValueError):
        return None
    longest = max(compute.max(compute.binary_length(own)).as_py() or 0 for own in batch.columns)
    return batch if longest < limits.LONGEST_CELL else None
