"""The hyperplane projection method, along the kernel's directions.

Beyond the papers' formulas, a direction restarts unless Fᵀd ≤ −c‖F‖² and ‖d‖ ≤ ‖F‖/c. The proof
of convergence assumes both, and rules such as `hs` do not provide them.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from dailiao._types import Array
from dailiao.kernel.direction import Direction
from dailiao.kernel.method import Method
from dailiao.kernel.vectors import Point
from dailiao.linesearch.line import Line, Past, Trial
from dailiao.solvers.diagnosis import diagnose
from dailiao.solvers.roots.search import RootSearch
from dailiao.solvers.run import StopError
from dailiao.solvers.status import Status

#: c above.
_DESCENT = 0.1
#: The multiple of s that is added to y, relative to ‖y‖/‖s‖.
_SHIFT = 0.01


class FeasibleLine(Line):
    """The projection of a ray onto the set, so that F is not evaluated outside it.

    The slope at a point z of it is that along the chord, F(z)ᵀ(z − x)/α.
    """

    def __init__(self, search: RootSearch, origin: Point, direction: Direction, past: Past) -> None:
        super().__init__(origin, direction, search.evaluate, search.vectors, past)
        self._inside = search.inside

    def place(self, alpha: float) -> tuple[Array, Array | None]:
        x = self.vectors.moved(self.origin.x, alpha, self.d)
        inside = self._inside(x)
        stopped = None if inside is x else inside != x
        return inside, stopped if stopped is not None and stopped.any() else None


class Hyperplanes:
    """Steps x⁺ = P[x − γ·F(z)ᵀ(x − z)/‖F(z)‖²·F(z)], each of which nears every root.

    `line_search` finds z. Without `preconditioned`, the problem's preconditioner is left out.
    """

    def __init__(
        self,
        search: RootSearch,
        method: Method,
        line_search: Callable[[Line], Trial | None],
        gamma: float,
        preconditioned: bool,
    ) -> None:
        self._search, self._line_search, self._gamma = search, line_search, gamma
        self._preconditioned = preconditioned and search.problem.preconditioner is not None
        self._direction = Direction(method, search.vectors, self._scaled)
        self._past = Past()
        #: No root in the set is nearer than this to the last iterate.
        self.clearance = 0.0

    def _scaled(self, point: Point) -> Array:
        search = self._search
        return search.problem.scaled(point, search.vectors) if self._preconditioned else point.free

    def steps(self, point: Point) -> Iterator[Point]:
        """Yield the iterates from `point` on."""
        search = self._search
        self._direction.restart(point)
        while True:
            trial = self._trial(point)
            assert trial.point is not None
            new, gain, dual = self._project(point, trial.point)
            s = new.x - point.x
            # ‖x − x*‖² has fallen by `gain`, and cannot have fallen by more than 2‖s‖‖x − x*‖.
            moved = search.vectors.norm(s) + search.epsilon * search.vectors.norm(point.x)
            self.clearance = gain / max(2 * moved, 1e-300)
            yield new
            if gain * _DESCENT**2 > moved * moved:
                self._direction.restart(new)
            else:
                self._turn(point, new, s, trial, dual)
            point = new

    def _trial(self, point: Point) -> Trial:
        search, direction = self._search, self._direction
        while True:
            if search.keep_feasible:
                line: Line = FeasibleLine(search, point, direction, self._past)
            else:
                line = Line(point, direction, search.probe, search.vectors, self._past)
            trial = self._line_search(line)
            # Only for d = −F is the projected ray sure to leave x at a useful angle.
            if trial is not None and trial.point is not None and (direction.fresh or not trial.bent):
                self._past.record(line, trial)
                return trial
            if direction.fresh:
                raise StopError(self._obstacle(line))
            direction.restart(point)

    def _obstacle(self, line: Line) -> Status:
        """Return why no trial point was found along −F."""
        search, x = self._search, line.origin.x
        if search.keep_feasible and search.problem.bounds is None:
            length = search.epsilon**0.25 * max(search.vectors.max_abs(x), search.reach)
            end = line.place(length / search.vectors.max_abs(line.d))[0]
            if search.vectors.max_abs(end - x) < search.epsilon**0.25 * length:
                return Status.NO_ROOT
        return diagnose(line)[0]

    def _project(self, point: Point, trial: Point) -> tuple[Point, float, Array | None]:
        """Return x⁺, the least fall in the squared distance to a root, and M⁻¹s if it is known."""
        search, vectors = self._search, self._search.vectors
        normal = trial.gradient
        if trial.movable is not None:
            # A push against a bound that both points rest on belongs to the normal cone.
            normal = normal * (trial.movable | (trial.x != point.x))
        length = vectors.norm(normal)
        if not length > 0:
            return search.visit(trial.x), 0.0, None
        normal = normal / length
        # The set is projected on in the 2-norm, so with a set the hyperplane must be, too.
        in_metric = self._preconditioned and search.project is None
        along = search.precondition(normal) if in_metric else normal
        distance = vectors.dot(normal, point.x - trial.x)
        factor = self._gamma * distance / (vectors.dot(normal, along) or 1.0)
        for _ in range(60):
            new = search.visit(vectors.moved(point.x, -factor, along))
            if math.isfinite(search.run.error(new)):
                if in_metric:
                    return new, 0.0, normal * -factor
                return new, max(factor * (2 * distance - factor), 0.0), None
            factor /= 2
        raise StopError(Status.NOT_FINITE)

    def _turn(self, old: Point, new: Point, s: Array, trial: Trial, dual: Array | None) -> None:
        """Give the kernel s = x⁺ − x and y + r·s. `dual` is M⁻¹s."""
        direction, vectors = self._direction, self._search.vectors
        if self._preconditioned and dual is None:
            # Only along d is the length of a step known in the metric of M.
            assert trial.point is not None
            before = new.free - (trial.point.free - old.free)
            direction.advance(Point(old.x, math.nan, before, before), new, trial.alpha)
        else:
            y = new.free - old.free
            scaled_y = self._scaled(new) - self._scaled(old) if self._preconditioned else y
            dual = s if dual is None else dual
            ss = vectors.dot(s, dual)
            if not ss > 0:
                direction.restart(new)
                return
            shift = _SHIFT * math.sqrt(abs(vectors.dot(y, scaled_y)) / ss)
            before = vectors.moved(old.free, -shift, dual)
            shifted = Point(old.x, math.nan, before, before)
            if self._preconditioned:
                shifted.scaled = vectors.moved(self._scaled(old), -shift, s)
            direction.d, direction.dd = s / trial.alpha, ss / trial.alpha**2
            direction.advance(shifted, new, trial.alpha)
        gg = vectors.dot(new.free, self._scaled(new))
        if not (direction.slope <= -_DESCENT * gg and _DESCENT**2 * direction.dd <= gg):
            direction.restart(new)
