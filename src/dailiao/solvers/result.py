"""What the solvers return."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from dailiao._types import Array
from dailiao.solvers.status import Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass
class History:
    """The course of a solve: an entry for the start and one for each iteration.

    Attributes
    ----------
    fun : list of float
        The values of f; NaN where there is no f.
    error : list of float
        The norm that `tol` bounds.
    nfev : list of int
        The evaluations so far.
    """

    fun: list[float] = field(default_factory=list)
    error: list[float] = field(default_factory=list)
    nfev: list[int] = field(default_factory=list)
    #: What `error` holds, in words.
    measure: str = "error"

    def __len__(self) -> int:
        return len(self.error)

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the error against the evaluations, on `ax` or in a new figure."""
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(layout="constrained")[1]
        ax.semilogy(self.nfev, self.error, **style)
        ax.set(xlabel="evaluations", ylabel=self.measure)
        return ax


@dataclass(repr=False, eq=False)
class Result:
    """The end of a solve. Fields can also be read as `result["x"]`.

    Attributes
    ----------
    x : ndarray
        The solution, in the shape of `x0`. After a failure, the best point seen.
    fun : float or ndarray
        f(x) from `minimize`, the gradient from `solve_stationary`, F(x) from `solve_monotone`.
    jac : ndarray or None
        The gradient at `x`; None from `solve_monotone`.
    success : bool
        True only if `error` is at most `tol`.
    status : Status or None
        Why the solver stopped; None in a result given to a callback.
    message : str
        The cause in words, with a remedy.
    error : float
        The norm that `tol` bounds, at `x`.
    nit, nfev, njev : int
        Iterations, and evaluations of the function and of the gradient.
    history : History or None
        With `history=True`.
    """

    x: Array
    fun: Any
    jac: Array | None
    success: bool
    status: Status | None
    message: str
    error: float
    nit: int
    nfev: int
    njev: int
    history: History | None = None

    def keys(self) -> list[str]:
        """Return the names of the fields, so that `dict(result)` works."""
        return [each.name for each in fields(self)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __contains__(self, name: object) -> bool:
        return name in self.keys()

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(name)
        return getattr(self, name)

    def __repr__(self) -> str:
        order = ("message", "success", "status", "fun", "x", "error", "nit", "nfev", "njev")
        return "\n".join(f"{name:>8}: {_brief(self[name])}" for name in order)


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        return np.array2string(value, precision=6, threshold=8, edgeitems=3, prefix=" " * 10)
    return value.name if isinstance(value, Status) else str(value)
