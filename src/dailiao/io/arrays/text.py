"""From the bytes of a text table to rows of cells."""

import codecs
import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dailiao._errors import InputError
from dailiao.io.arrays.options import TableOptions
from dailiao.io.arrays.spelling import is_missing, is_number, join_complex

# The mark of UTF-32 starts with that of UTF-16, so it comes first.
_MARKS = {
    "utf-8-sig": (codecs.BOM_UTF8,),
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
CODE_PAGE = "cp1252"
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
# A spreadsheet's error values start like comments, and a '#' can head a column of row numbers.
_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?]|#*[,;]|##+\s*$)|%|!|//|```)")
_END_COMMENT = re.compile(r'\s+[#%!] [^"]*$')
_SEPARATORS = ";\t|, "
_SAMPLE_LINES, _SAMPLE_CELLS = 30, 40


class Row(NamedTuple):
    """The trimmed cells of a row, and the line of the file on which it ends."""

    line: int
    cells: list[str]


def decode(content: bytes) -> tuple[str, str]:
    """Return `content` as text, and the encoding that gives the same bytes back.

    Numbers read the same in every code page, so `CODE_PAGE` stands for them all.
    """
    encoding = next((name for name, marks in _MARKS.items() if content.startswith(marks)), "utf-8")
    start = content[:400]
    if encoding == "utf-8" and start.count(0) > len(start) // 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        encoding = CODE_PAGE
        text = content.removeprefix(codecs.BOM_UTF8).decode(encoding, errors="surrogateescape")
    text = text.rstrip("\x1a\0")
    if _CONTROL.search(text[:4096]):
        raise InputError("it is neither a text table nor a .npy, .npz, .mat or .mtx file.")
    return text.replace("\ufeff", "").replace("\u200b", ""), encoding


def lines_of(text: str) -> list[str]:
    """Split `text` at any kind of line end."""
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def end_comment(line: str) -> str:
    """Return the comment that ends `line`, if any, with the space before it."""
    return found[0] if (found := _END_COMMENT.search(line)) else ""


def declared_separator(line: str) -> str | None:
    """Return the separator that `line` names, if it is Excel's `sep=` line."""
    found = re.fullmatch(r'"?sep=([^"\w])"?', line, re.IGNORECASE)
    return found[1] if found else None


def split_lines(text: str, skip: int) -> list[str]:
    """Return the lines of `text`. Comments and the first `skip` are left blank, to keep count."""
    lines = lines_of(text)
    lines[:skip] = [""] * min(skip, len(lines))
    for index, line in enumerate(lines):
        if _COMMENT.match(line):
            line = ""
        elif "# " in line or "% " in line or "! " in line:
            line = _END_COMMENT.sub("", line)
        lines[index] = join_complex(line)
    return lines


def split_rows(lines: Sequence[str], separator: str) -> Iterator[Row]:
    """Yield the rows that are not blank. A space as `separator` stands for any white space."""
    source = (re.sub(r"[\t\f\v]", " ", line).strip() for line in lines)
    reader = csv.reader(
        source if separator == " " else lines, delimiter=separator, skipinitialspace=True
    )
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            # A missing value in a table of one column is written as a pair of quotes.
            if any(cells) or lines[reader.line_num - 1] == '""':
                yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise InputError(
            f"line {reader.line_num} cannot be split into cells. Close its quotes, "
            "or give --separator."
        ) from error


def holds_numbers(cells: Sequence[str]) -> bool:
    """Tell whether `cells` are numbers and gaps, with at least one number."""
    present = [cell for cell in cells if not is_missing(cell)]
    return bool(present) and all(map(is_number, present))


def find_separator(lines: Sequence[str], options: TableOptions) -> str:
    """Return the separator that turns most of the last lines into rows of numbers."""
    if options.separator:
        return options.separator
    filled = [line for line in lines if line.strip(_SEPARATORS)]
    if filled and (declared := declared_separator(filled[0])):
        return declared
    sample = [line[:100_000] for line in filled[-_SAMPLE_LINES:]]
    candidates = _SEPARATORS
    if options.decimal == "," and not any('",' in line or ',"' in line for line in sample):
        candidates = candidates.replace(",", "")

    def merit(separator: str) -> tuple[int, int]:
        rows = [row.cells[:_SAMPLE_CELLS] for row in split_rows(sample, separator)]
        rows = [cells for cells in rows if len(cells) > 1]
        plain = sum(map(holds_numbers, rows))
        fitting = sum(holds_numbers(cells) or holds_numbers(cells[1:]) for cells in rows)
        return fitting + plain, 0 if fitting else sum(is_number(c) for r in rows for c in r)

    return max(candidates, key=merit)
