"""The hyperplane projection method for monotone F(x) = 0."""

from collections.abc import Callable
from functools import partial

import numpy as np

from dailiao._errors import InputError
from dailiao._types import Array
from dailiao.kernel.direction import Direction
from dailiao.kernel.method import Method, part_needing_values
from dailiao.kernel.presets import get_method
from dailiao.kernel.vectors import Point, Vectors
from dailiao.linesearch import SEARCHES
from dailiao.linesearch.line import Line, Past
from dailiao.solvers.diagnosis import diagnose
from dailiao.solvers.plan import refuse_values
from dailiao.solvers.problem import Problem
from dailiao.solvers.run import Outcome, Run, StopError
from dailiao.solvers.status import Status


def find_root(
    problem: Problem,
    x0: Array,
    *,
    method: str | Method = "auto",
    tol: float = 0.0,
    project: Callable[[Array], Array] | None = None,
    line_search: str | None = None,
    max_iter: int | None = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    watch: Callable[[Outcome], None] | None = None,
) -> Outcome:
    """Iterate from x0 until `problem.error` is at most `tol`. The problem's "gradient" is F.

    A trial point z with F(z)ᵀ(x − z) > 0 gives a hyperplane that separates x from every root.
    x is projected onto it, and then by `project` onto the feasible set.
    """
    method = get_method(method)
    refuse_values(part_needing_values(method))
    choice = line_search or "derivative-free"
    if SEARCHES.part(choice).needs_values:
        refuse_values(f"line_search {choice!r}")
    search = SEARCHES.get(choice)
    run = Run(problem, x0, max_iter, max_evals, max_time, watch)
    vectors, past = run.vectors, Past()
    direction = Direction(method, vectors, partial(problem.scaled, vectors=vectors))
    with np.errstate(all="ignore"):
        point = best = run.start(x0 if project is None else project(x0))
        try:
            run.report(point)
            direction.restart(point)
            while run.error(point) > tol:
                run.check_limits()
                if direction.slope > 0:
                    raise InputError("The preconditioner must be positive definite.")
                line = Line(point, direction, run.evaluate, vectors, past)
                trial = search(line)
                if trial is None or trial.point is None:
                    raise StopError(diagnose(line)[0])
                _check_monotone(point, trial.point, vectors)
                old, point = point, _project(run, point, trial.point, project, tol)
                best = min(best, point, key=run.error)
                run.nit += 1
                run.report(point)
                if np.array_equal(old.x, point.x):
                    raise StopError(Status.ROUNDING_FLOOR)
                direction.d = (point.x - old.x) / trial.alpha
                direction.dd = vectors.dot(direction.d, direction.d)
                if problem.preconditioner is None:
                    direction.advance(old, point, trial.alpha)
                else:
                    direction.restart(point)
        except StopError as stop:
            return run.failure(stop.status) if project is None else run.outcome(best, stop.status)
    return run.outcome(point, Status.CONVERGED)


def _check_monotone(first: Point, second: Point, vectors: Vectors) -> None:
    s, y = second.x - first.x, second.gradient - first.gradient
    rounding = float(np.finfo(s.dtype).eps) ** 0.5 * vectors.norm(first.gradient)
    if vectors.dot(s, y) < -vectors.norm(s) * (0.01 * vectors.norm(y) + rounding):
        raise StopError(Status.NOT_MONOTONE)


def _project(
    run: Run, point: Point, trial: Point, project: Callable[[Array], Array] | None, tol: float
) -> Point:
    if run.error(trial) <= tol and (project is None or np.array_equal(project(trial.x), trial.x)):
        return trial
    dot, normal = run.vectors.dot, trial.gradient
    along = run.problem.scaled(trial, run.vectors) if project is None else normal
    distance = dot(normal, point.x - trial.x) / max(dot(normal, along), 1e-300)
    for _ in range(60):
        x = run.vectors.moved(point.x, -distance, along)
        new = run.evaluate(x if project is None else project(x))
        if np.isfinite(run.error(new)):
            return new
        distance /= 2
    raise StopError(Status.NOT_FINITE)
