"""What all runs of a comparison have in common."""

import json
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from dailiao._errors import check_count, check_number
from dailiao._types import Array
from dailiao.linesearch import SEARCHES


@dataclass(frozen=True)
class Settings:
    """The stopping test, the limits and the solver's options; `compare` describes each."""

    tol: float = 1e-6
    rtol: float = 0.0
    relative_to_f: bool = False
    gradient_only: bool = False
    max_iter: int = 10_000
    max_evals: int | None = None
    max_time: float | None = None
    line_search: str | None = None
    memory: int | None = None

    def __post_init__(self) -> None:
        # One spelling for each value, so that 1e4 and 10000 are the same settings.
        checked: dict[str, Any] = {
            "tol": check_number("tol", self.tol),
            "rtol": check_number("rtol", self.rtol),
            "relative_to_f": bool(self.relative_to_f),
            "gradient_only": bool(self.gradient_only),
            "max_iter": check_count("max_iter", self.max_iter),
        }
        if self.max_evals is not None:
            checked["max_evals"] = check_count("max_evals", self.max_evals, 1)
        if self.max_time is not None:
            checked["max_time"] = check_number("max_time", self.max_time)
        if self.memory is not None:
            checked["memory"] = check_count("memory", self.memory)
        if self.line_search is not None:
            SEARCHES.part(self.line_search)
            SEARCHES.get(self.line_search)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def measure(self, value: float, gradient: Array) -> float:
        """Return what `tol` bounds in a minimisation."""
        if self.relative_to_f:
            return float(np.linalg.norm(gradient)) / (1 + abs(value))
        return float(np.abs(gradient).max())

    def text(self) -> str:
        """Return the settings that are in use, as JSON. Leaving the rest out lets more be added."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        values["rtol"] = self.rtol or None
        used = {name: v for name, v in values.items() if v is not None and v is not False}
        return json.dumps(used, sort_keys=True)
