"""`solve_monotone`."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from dailiao._types import Array
from dailiao.kernel.method import Method
from dailiao.solvers.frontend import refuse_unknown, solve
from dailiao.solvers.functions import Residual, bind
from dailiao.solvers.layout import Layout
from dailiao.solvers.projection import find_root
from dailiao.solvers.result import Result


def solve_monotone(
    fun: Callable[..., Any],
    x0: ArrayLike,
    *,
    method: str | Method = "auto",
    tol: float = 1e-6,
    constraint: Any = None,
    args: Any = (),
    line_search: str | None = None,
    preconditioner: Any = None,
    max_iter: int | None = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    callback: Callable[..., Any] | None = None,
    history: bool = False,
    progress: bool = False,
    **unknown: Any,
) -> Result:
    """Solve F(x) = 0 without derivatives, where (F(x) − F(y))ᵀ(x − y) ≥ 0 for all x and y.

    `tol` bounds the 2-norm of F, and `constraint` is a function that projects onto a convex set.
    The other arguments are those of `minimize`.

    Examples
    --------
    >>> import numpy as np
    >>> solve_monotone(lambda x: np.exp(x) - 2, [0.0, 3.0]).x.round(4)
    array([0.6931, 0.6931])
    """
    refuse_unknown(solve_monotone, unknown)
    layout = Layout(x0)

    def project(x: Array) -> Array:
        return layout.inward("The projection", bind("constraint", constraint, (), layout)(x))

    return solve(
        find_root,
        Residual(bind("fun", fun, args, layout), layout),
        x0,
        method=method,
        tol=tol,
        project=None if constraint is None else project,
        line_search=line_search,
        preconditioner=preconditioner,
        max_iter=max_iter,
        max_evals=max_evals,
        max_time=max_time,
        callback=callback,
        history=history,
        progress=progress,
    )
