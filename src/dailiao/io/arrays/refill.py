"""Writes a text table again with its gaps filled, and its titles, header and labels in place."""

import cmath
import csv
from io import StringIO
from pathlib import Path

from dailiao._types import Array
from dailiao.io.arrays import text
from dailiao.io.arrays.table import Table
from dailiao.io.arrays.write import SEPARATORS, as_cell, encode_array, spell


def encode_filled(path: Path, table: Table, source: Path, filled: Array) -> bytes:
    """Return a file named `path` that is `table`, read from `source`, with the values `filled`.

    With the extension of `source` it keeps the separator, the decimal mark and the spelling of
    the known numbers. A format that is no text table holds the numbers alone.
    """
    extension = path.suffix.lower()
    if extension not in SEPARATORS:
        return encode_array(path, filled)
    is_alike = extension == source.suffix.lower()
    separator = table.separator if is_alike else SEPARATORS[extension]
    rows = dict(text.split_rows(table.lines, table.separator))
    data = list(rows.values())[table.first_row :]
    for cells, old, new in zip(data, table.values, filled, strict=True):
        cells += [""] * (table.first_column + len(old) - len(cells))
        for at, value in enumerate(new.tolist()):
            if cmath.isnan(old[at]) or not is_alike:
                mark = table.decimal if is_alike else "."
                cells[table.first_column + at] = spell(value).replace(".", mark)

    written = StringIO()
    writer = csv.writer(written, delimiter=separator, lineterminator="")
    line_end = "\r\n" if "\r\n" in table.content else "\n"
    originals = text.lines_of(table.content.rstrip("\r\n"))
    for number, (line, read) in enumerate(zip(originals, table.lines, strict=False), start=1):
        if text.declared_separator(line):
            written.write(line + line_end if is_alike else "")
        elif number in rows:
            writer.writerow(map(as_cell, rows[number]))
            written.write(text.end_comment(line) + line_end)
        elif not read.strip():
            written.write(line + line_end)
    return written.getvalue().encode(table.encoding, errors="surrogateescape")
