"""The results file of a comparison that is under way."""

import json
import time
import warnings
from collections.abc import Sequence
from pathlib import Path

from dailiao._errors import InputError
from dailiao.io.atomic import check_outputs
from dailiao.testbed.records import Run, read_runs, write_runs

_SECONDS_BETWEEN_SAVES = 1.0


class Journal:
    """The runs so far, by key. Without a `path` they are only kept in memory.

    `planned` holds a blank record of each run that is wanted, for the file to be held against.
    """

    def __init__(self, path: Path | None, planned: Sequence[Run]) -> None:
        self.runs: dict[tuple[str, str, int], Run] = {}
        self._path = path
        self._saved_at, self._changed = -_SECONDS_BETWEEN_SAVES, False
        if path is None:
            return
        check_outputs([path])
        if path.exists():
            wanted = {run.key for run in planned}
            # A run that raised is tried again, since its cause may have been mended.
            self.runs = {
                run.key: run
                for run in read_runs(path, to_rewrite=True)
                if run.status != "error" or run.key not in wanted
            }
            _check_alike(path, list(self.runs.values()), planned)

    def add(self, run: Run) -> None:
        """Keep a run. The file is rewritten at most once a second."""
        self.runs[run.key], self._changed = run, True
        if time.monotonic() - self._saved_at >= _SECONDS_BETWEEN_SAVES:
            self.save()

    def save(self) -> None:
        """Bring the file up to date."""
        if self._path is not None and self._changed:
            write_runs(self._path, self.runs.values())
            self._saved_at, self._changed = time.monotonic(), False


def _check_alike(path: Path, earlier: Sequence[Run], planned: Sequence[Run]) -> None:
    now = json.loads(planned[0].settings)
    methods = {run.method: run.method_id for run in planned}
    problems = {(run.problem, run.n): run.problem_id for run in planned}
    for run in earlier:
        then = json.loads(run.settings)
        if then != now:
            name = min(key for key in then | now if then.get(key) != now.get(key))
            raise InputError(
                f"{path} holds runs with {name} = {then.get(name, 'unset')}, and now it is "
                f"{now.get(name, 'unset')}. Use the same settings, or a new file."
            )
        changed = None
        if methods.get(run.method, run.method_id) != run.method_id:
            changed = f"method called {run.method!r}"
        if problems.get((run.problem, run.n), run.problem_id) != run.problem_id:
            changed = f"problem called {run.problem!r}"
        if changed:
            raise InputError(
                f"{path} holds runs of a different {changed}. Use a new name, or a new file."
            )
    if others := {run.version for run in earlier} - {planned[0].version}:
        warnings.warn(f"{path} holds runs by dailiao {min(others)}; they are kept.", stacklevel=4)
