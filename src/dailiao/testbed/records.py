"""The record of one run, and the CSV file that holds such records.

A release may add columns. It may not rename or drop one, or change its meaning, unless it raises
`FORMAT` and goes on reading the earlier formats.
"""

import csv
import json
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import astuple, dataclass, fields
from io import StringIO
from pathlib import Path
from typing import Any

from dailiao._errors import InputError
from dailiao.io.arrays import text, write_table
from dailiao.io.reading import reading

FORMAT = 1
_HEADER = re.compile("method[_ ]id", re.IGNORECASE)


@dataclass(frozen=True)
class Run:
    """One method on one problem: a row of the results file.

    Attributes
    ----------
    method, problem : str
        Their labels.
    n : int
        The number of unknowns.
    solved : bool
        The runner's own verdict on the returned point.
    status : str
        `converged` if solved, `error` if the run raised, else why the solver stopped.
    nit, nfev, njev : int
        Iterations, and the calls of f (or F) and of the gradient that the runner counted.
    seconds : float
        The time of the solve, by the clock.
    fun, error : float
        f, and the norm that `tol` bounds, at the returned point. NaN if there is none.
    message : str
        The exception, if the run raised one.
    settings, method_id, problem_id, version : str
        The settings as JSON, fingerprints of the two definitions, and the release of dailiao.
    """

    method: str
    problem: str
    n: int
    solved: bool = False
    status: str = "error"
    nit: int = 0
    nfev: int = 0
    njev: int = 0
    seconds: float = 0.0
    fun: float = math.nan
    error: float = math.nan
    message: str = ""
    settings: str = "{}"
    method_id: str = ""
    problem_id: str = ""
    version: str = ""

    @property
    def key(self) -> tuple[str, str, int]:
        """What no two runs of a comparison share."""
        return self.method, self.problem, self.n


COLUMNS = ("format", *(each.name for each in fields(Run)))


def write_runs(path: Path, runs: Iterable[Run]) -> None:
    """Replace the file at `path`, atomically."""
    write_table(path, COLUMNS, ([FORMAT, *map(_cell, astuple(run))] for run in runs))


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return int(value)
    # `write_table` marks text with a leading apostrophe, which reading removes.
    return f"'{value}" if isinstance(value, str) and value.startswith("'") else value


def read_runs(path: Path, *, to_rewrite: bool = False) -> list[Run]:
    """Return the runs in a file, also as a spreadsheet or pandas saves it again.

    Titles and unknown columns are skipped, or refused if the file is `to_rewrite`.
    """
    runs: dict[tuple[str, str, int], Run] = {}
    with reading(path, "CSV"):
        try:
            content, encoding = text.decode(path.read_bytes())
        except InputError:
            raise InputError("it is not a results file: it is not text.") from None
        if encoding == text.CODE_PAGE:
            raise InputError("its code page is unknown. Save it as CSV in UTF-8.")
        for line, row in _rows(content, to_rewrite):
            run = _parse(row, f"line {line}")
            if runs.setdefault(run.key, run) is not run:
                raise InputError(f"line {line} makes two runs of {run.method} on {run.problem}.")
    return list(runs.values())


def _rows(content: str, to_rewrite: bool) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield each row under the header, by column name, with the number of its line."""
    if not content.strip():
        return
    lines = list(StringIO(content, newline=""))
    start = next((at for at, line in enumerate(lines) if _HEADER.search(line)), 0)
    separator = max(",;\t|", key=lines[start].count)
    # A label may start with a space, which counts unless the header is padded too.
    is_padded = f"{separator} " in lines[start]
    rows = csv.reader(lines[start:], delimiter=separator, skipinitialspace=is_padded)
    header = [name.strip().lower().replace(" ", "_") for name in next(rows)]
    if missing := [name for name in COLUMNS if name not in header]:
        raise InputError(f"it is not a results file: it has no column {missing[0]!r}.")
    if repeated := [name for name in COLUMNS if header.count(name) > 1]:
        raise InputError(f"it has two columns named {repeated[0]!r}.")
    if to_rewrite and (start or len(header) > len(COLUMNS)):
        lost = "first line" if start else f"column {min(set(header) - set(COLUMNS))!r}"
        raise InputError(f"resuming it would lose its {lost}. Use a new file.")
    for cells in rows:
        if "".join(cells).strip():
            line = start + rows.line_num
            if len(cells) != len(header):
                raise InputError(f"line {line} does not have one cell for each column.")
            yield line, dict(zip(header, cells, strict=True))


def _parse(row: dict[str, str], place: str) -> Run:
    def value(name: str, kind: Any) -> Any:
        try:
            return _convert(row[name].removeprefix("'"), name, kind)
        except ValueError:
            raise InputError(f"{place}: {name} cannot be {row[name]!r:.60}.") from None

    if (version := value("format", int)) != FORMAT:
        raise InputError(
            f"{place}: the format is {version}, and this release reads up to {FORMAT}. "
            "Upgrade dailiao."
        )
    return Run(**{each.name: value(each.name, each.type) for each in fields(Run)})


def _convert(cell: str, name: str, kind: Any) -> Any:
    if kind is str:
        if name == "settings" and not isinstance(json.loads(cell), dict):
            raise ValueError
        return cell
    cell = cell.strip()
    if kind is bool:
        return bool(("0", "1", "false", "true").index(cell.lower().removesuffix(".0")) % 2)
    value = int(cell.removesuffix(".0")) if kind is int else float(cell.replace(",", ".") or "nan")
    if (kind is int or name == "seconds") and not 0 <= value < math.inf:
        raise ValueError
    return value
