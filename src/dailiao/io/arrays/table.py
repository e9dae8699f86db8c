"""Finds the numbers in a text table, among its titles, header and row labels."""

import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from dailiao._errors import InputError
from dailiao._types import Array
from dailiao.io.arrays import text
from dailiao.io.arrays.options import TableOptions
from dailiao.io.arrays.spelling import is_missing, is_number, parse_number, reads_either_way
from dailiao.io.arrays.text import Row, holds_numbers
from dailiao.io.limits import check_limit

_INDEX_NAMES = {"", "#", "id", "idx", "index", "no", "no.", "nr", "row", "unnamed: 0"}
_WHOLE = re.compile(r"[+-]?\d+")
_DECIMAL_COMMA = re.compile(r"\s*[+-]?[\d.]*\d(,\d+([eEdD][+-]?\d+)?)?\s*")
# The rows that show the layout. Titles and a header are looked for among as many.
_SAMPLE = 200


def parse_table(content: str, options: TableOptions) -> Array:
    """Return the numbers of a table as a matrix. An empty cell is NaN."""
    lines = text.split_lines(content, options.skip_lines)
    separator = text.find_separator(lines, options)
    if separator != " ":
        check_limit("cells", sum(line.count(separator) + 1 for line in lines if line))
    top = list(islice(text.split_rows(lines, separator), _SAMPLE))
    start, labelled = _find_start(top, options)
    header = top[start - 1].cells if start else []
    first = top[start]
    if separator == "," and not (options.separator or options.decimal) and len(header) < 2:
        _check_comma_separates(lines, first.line)

    def body() -> Iterator[Row]:
        for line, cells in islice(text.split_rows(lines, separator), start, None):
            yield Row(line, cells[labelled:])

    marked = separator != "," or any('"' in line for line in lines[first.line - 1 :])
    decimal = options.decimal or (_find_decimal(body(), separator) if marked else ".")
    values, filled = _convert(body(), decimal, labelled)
    # Spreadsheets save the empty columns around a table, and some programs end rows in a separator.
    named = [column for column, name in enumerate(header[labelled : len(first.cells)]) if name]
    used = [*np.flatnonzero(filled), *(named if len(header) == len(first.cells) else [])]
    if not used:
        raise InputError("it holds no numbers.")
    left = min(used)
    values = values[:, left : max(used) + 1]
    if not labelled and options.index_column is None:
        column = [row.cells[left] for row in top[start:]]
        if _is_index(values, column, header[left:], top[start:], left):
            values = values[:, 1:]
    return np.ascontiguousarray(values)


def _find_start(rows: list[Row], options: TableOptions) -> tuple[int, bool]:
    """Return the position of the first row of data, and whether each row starts with a label."""
    fitting = [row.cells for row in rows if holds_numbers(row.cells[1:][:50] or row.cells)]
    fitting = fitting or [row.cells for row in rows if holds_numbers(row.cells)]
    if not fitting:
        raise InputError(_no_numbers(rows))
    # Of equally common widths the last counts, since titles come first.
    width = Counter(len(cells) for cells in reversed(fitting)).most_common(1)[0][0]
    labels = [cells[0] for cells in fitting if len(cells) == width]
    labelled = options.index_column
    if labelled is None:
        labelled = width > 1 and not any(map(is_number, labels)) and _are_labels(labels)
    start = next(
        (
            position
            for position, (_, cells) in enumerate(rows)
            if (holds_numbers(cells[labelled:]) and (not labelled or len(cells) == width))
            or (len(cells) == width and all(map(is_missing, cells[labelled:])) and any(cells[1:]))
            or cells == [""]
        ),
        None,
    )
    if start is None:
        raise InputError(_no_numbers(rows))
    above = rows[start - 1] if start and len(rows[start - 1].cells) >= width - 1 else None
    if options.header:
        start += above is None
    elif above and len(above.cells) == width and _is_mistyped(above.cells[labelled:]):
        if options.header is False:
            return start - 1, labelled
        raise InputError(
            f"line {above.line} mixes numbers and text. Mend it, or give --header if it is one."
        )
    elif options.header is None and not above and _is_numbered_header(rows[start:], labelled):
        start += 1
    if start == len(rows):
        raise InputError("it holds a header and no numbers.")
    return start, labelled


def _no_numbers(rows: list[Row]) -> str:
    for line, cells in reversed(rows):
        words = [cell for cell in cells if not is_number(cell) and not is_missing(cell)]
        if words and any(map(is_number, cells)):
            return f"line {line} has {words[-1][:40]!r}, which is not a number."
    return "it holds no numbers. If it should, give --separator or --skip-lines."


def _are_labels(cells: list[str]) -> bool:
    """Tell row labels from a first column that is empty, or from the typo of a lone row."""
    words = [cell for cell in cells if not is_missing(cell)]
    return len(words) > 1 or (len(words) == len(cells) and words[0][0].isalpha())


def _is_mistyped(cells: list[str]) -> bool:
    """Tell whether a row that stands where a header would looks more like faulty data."""
    if len(cells) == 1:
        return bool(re.fullmatch(r"#.*|[+-]?\.?\d\S*", cells[0]))
    return any(map(is_number, cells))


def _has_fractions(rows: Iterable[list[str]]) -> bool:
    return any(is_number(cell) and not _WHOLE.fullmatch(cell) for row in rows for cell in row)


def _counts(cells: list[str]) -> bool:
    """Tell whether `cells` count up from 0 or 1."""
    return any(cells == [str(n + first) for n in range(len(cells))] for first in (0, 1))


def _is_numbered_header(rows: list[Row], labelled: bool) -> bool:
    """Tell whether the first row numbers the columns, as pandas does. Raise if it only may."""
    line, cells = rows[0]
    if len(rows) < 2:
        return False
    if not cells[0] and len(cells) > 1 and _counts(cells[1:]):
        index = [row.cells[0] for row in rows[1:]]
        if labelled or _counts(index):
            return True
    others = (row.cells for row in rows[1:])
    is_suspect = _counts(cells) and (cells[0] == "0" or len(cells) > 2)
    # One column that starts with 0 is most often data, unless nothing else in it is so short.
    if len(cells) == 1:
        is_suspect = is_suspect and not any(_WHOLE.fullmatch(row.cells[0]) for row in rows[1:])
        is_suspect = is_suspect and len(rows) > 3
    if (is_suspect and _has_fractions(others)) or (not cells[0] and labelled):
        raise InputError(
            f"line {line} may be data or may number the columns. Give --header or --no-header."
        )
    return False


def _is_index(
    values: Array, column: list[str], header: list[str], rows: list[Row], left: int
) -> bool:
    """Tell whether the first column numbers the rows. Raise if it only may."""
    width = len(rows[0].cells) - left
    if values.shape[1] < 2:
        return False
    is_whole = all(map(_WHOLE.fullmatch, column))
    if len(header) == width and not header[0] and all(header[1 : values.shape[1]]) and is_whole:
        return True
    if not _counts(column) or (np.diff(values[:, 0]) != 1).any():
        return False
    if len(header) == width and header[0].lower() in _INDEX_NAMES:
        return True
    # R leaves the row names out of the header.
    if len(header) == width - 1 > 1 and all(header) and not _has_words(header):
        return True
    if len(column) > 2 and _has_fractions(row.cells for row in rows):
        raise InputError(
            f"from line {rows[0].line} on, the first column may be data or may number the rows. "
            "Give --index-column or --no-index-column."
        )
    return False


def _has_words(header: list[str]) -> bool:
    return not all(re.fullmatch(r"[A-Za-z]+\.?\d+", name) for name in header)


def _check_comma_separates(lines: list[str], first: int) -> None:
    """Raise if the lines from number `first` on are also one column with decimal commas."""
    body = [line for line in lines[first - 1 :] if line.strip()]
    if any("," in line for line in body) and all(map(_DECIMAL_COMMA.fullmatch, body)):
        if any("." in line and not is_number(line.strip()) for line in body):
            return
        example = next(line for line in body if "," in line)
        raise InputError(
            f"{example.strip()!r} on line {lines.index(example, first - 1) + 1} may be one number "
            "or two. Give --decimal comma for one, or --separator comma for two."
        )


def _find_decimal(rows: Iterable[Row], separator: str) -> str:
    """Return the decimal mark that the first telling cell shows, or else the customary one."""
    customary = "," if separator == ";" else "."
    doubtful: deque[tuple[int, str]] = deque(maxlen=1)
    for line, cells in rows:
        for cell in cells:
            if reads_either_way(cell):
                if customary not in cell and not doubtful:
                    doubtful.append((line, cell))
            elif "," in cell or "." in cell:
                marks = [mark for mark in ".," if parse_number(cell, mark) is not None]
                if len(marks) == 1:
                    return marks[0]
    for line, cell in doubtful:
        raise InputError(
            f"the mark in {cell!r} on line {line} may set off decimals or thousands. "
            "Give --decimal point or --decimal comma."
        )
    return customary


def _convert(rows: Iterator[Row], decimal: str, labelled: bool) -> tuple[Array, Array]:
    """Return the values of `rows`, and for each column whether anything is written in it."""
    first = next(rows)
    width = len(first.cells)
    filled = np.zeros(width, bool)
    values = []
    for count, (line, cells) in enumerate(chain([first], rows), start=1):
        if len(cells) != width:
            if len(cells) > width and not any(cells[width:]):
                cells = cells[:width]
            elif len(cells) == width - 1 and not first.cells[-1] and not filled[-1]:
                cells = [*cells, ""]
            else:
                raise InputError(
                    f"line {line} has {len(cells) + labelled} cells, but line {first.line} has "
                    f"{width + labelled}. Mend it, or give --separator, --decimal or --skip-lines."
                )
        if not count % 256:
            check_limit("cells", count * width)
        values.append(_convert_row(line, cells, decimal))
        filled |= all(cells) or np.array(list(map(bool, cells)))
    check_limit("cells", len(values) * width)
    return np.array(values), filled


def _convert_row(line: int, cells: list[str], decimal: str) -> Array:
    if decimal == "." and "_" not in "".join(cells):
        try:
            return np.array(cells, float)
        except ValueError:
            pass
    numbers = [parse_number(cell, decimal) for cell in cells]
    if None in numbers:
        cell = cells[numbers.index(None)]
        advice = "Mend it, or give --separator, --skip-lines or --index-column."
        if is_number(cell):
            advice = f"The decimal mark is taken to be {decimal!r}: mend it, or give --decimal."
        raise InputError(f"line {line} has {cell[:40]!r}, which is not a number. {advice}")
    return np.array(numbers)
