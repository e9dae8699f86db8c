"""The record of one run, and the CSV file that holds such records.

A release may add columns. It may not rename or drop one, or change its meaning, unless it raises
`FORMAT` and goes on reading the earlier formats.
"""

import csv
import json
import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import Any

from dailiao._errors import InputError
from dailiao.io.arrays import write_table

FORMAT = 1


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
    """Return the runs in a file. Unknown columns are skipped, or refused if it is `to_rewrite`."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = csv.DictReader(file)
        try:
            _check_header(path, set(rows.fieldnames or COLUMNS), to_rewrite)
            runs: dict[tuple[str, str, int], Run] = {}
            for row in rows:
                run = _parse(row, f"{path}, line {rows.line_num}")
                if runs.setdefault(run.key, run) is not run:
                    raise InputError(f"{path} has two runs of {run.method} on {run.problem}.")
        except (UnicodeDecodeError, csv.Error):
            raise InputError(f"{path} is not a results file: it is not CSV in UTF-8.") from None
    return list(runs.values())


def _check_header(path: Path, header: set[str], to_rewrite: bool) -> None:
    if missing := [name for name in COLUMNS if name not in header]:
        raise InputError(f"{path} is not a results file: it has no column {missing[0]!r}.")
    if to_rewrite and (extra := header - set(COLUMNS)):
        raise InputError(f"Resuming {path} would lose its column {min(extra)!r}. Use a new file.")


def _parse(row: dict[str, Any], place: str) -> Run:
    if None in row or None in row.values():
        raise InputError(f"{place}: the row does not have one cell for each column.")
    if row["format"] != str(FORMAT):
        raise InputError(
            f"{place}: the format is {row['format']!r}, and this release reads up to {FORMAT}. "
            "Upgrade dailiao."
        )
    values = {}
    for each in fields(Run):
        try:
            values[each.name] = _convert(row[each.name].removeprefix("'"), each.name, each.type)
        except ValueError:
            raise InputError(f"{place}: {each.name} cannot be {row[each.name]!r:.60}.") from None
    return Run(**values)


def _convert(cell: str, name: str, kind: Any) -> Any:
    if kind is bool:
        return bool(("0", "1").index(cell))
    value = kind(cell)
    if (kind is int or name == "seconds") and not 0 <= value < math.inf:
        raise ValueError
    if name == "settings" and not isinstance(json.loads(cell), dict):
        raise ValueError
    return value
