"""The exact step of a quadratic, which needs no search."""

import math
from collections.abc import Callable

from dailiao._types import Array
from dailiao.kernel.vectors import Point
from dailiao.linesearch.armijo import backtrack
from dailiao.linesearch.line import Line, Trial, UnboundedError


def exact_step(
    line: Line,
    hessian_product: Callable[[Array], Array],
    updated: Callable[[Array, float, Array], Point],
) -> Trial | None:
    """Step to the minimiser along the line. `updated(x, f, g)` makes the point, unevaluated."""
    vectors, origin = line.vectors, line.origin
    change = hessian_product(line.d)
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
    point = updated(x, origin.value + rise, vectors.moved(origin.gradient, alpha, change))
    return Trial(alpha, rise, slope, alpha * line.slope, resolved=False, point=point)
