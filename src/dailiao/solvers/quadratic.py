"""The exact step of a quadratic, which needs no search."""

import math

from dailiao._types import Array
from dailiao.kernel.vectors import Point
from dailiao.linesearch.armijo import backtrack
from dailiao.linesearch.line import Line, Trial, UnboundedError
from dailiao.solvers.problem import Quadratic
from dailiao.solvers.run import Run


def exact_step(line: Line, problem: Quadratic, run: Run) -> Trial | None:
    """Step to the minimiser along the line, and update the gradient."""
    vectors, origin = line.vectors, line.origin
    change = problem.hessian_product(line.d)
    curvature = vectors.dot(line.d, change)
    if not math.isfinite(curvature):
        return None
    if curvature <= 0 and line.bounds is None:
        raise UnboundedError
    alpha = -line.slope / curvature if curvature > 0 else 4 * line.first_step()
    x, stopped = line.place(alpha)
    if stopped is not None:
        return backtrack(line, alpha, 0.5, lambda t: t.rise <= 1e-4 * t.tangent < 0, math.inf)
    slope = line.slope + alpha * curvature
    rise = alpha * (line.slope + slope) / 2
    point = _updated(run, x, origin.value + rise, vectors.moved(origin.gradient, alpha, change))
    return Trial(alpha, rise, slope, alpha * line.slope, resolved=False, point=point)


def _updated(run: Run, x: Array, value: float, gradient: Array) -> Point:
    """Return a point of a quadratic whose gradient was updated, which improves on all before."""
    point = run.point(x, value, gradient)
    point.evaluated = False
    if math.isfinite(run.error(point)):
        run.best = point
    return point
