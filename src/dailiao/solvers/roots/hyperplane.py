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
SHIFT = 0.01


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

    `line_search` finds z. With `keep_feasible` it searches along the projected ray. Without
    `preconditioned`, the problem's preconditioner is left out.
    """

    def __init__(
        self,
        search: RootSearch,
        method: Method,
        line_search: Callable[[Line], Trial | None],
        gamma: float,
        keep_feasible: bool,
        preconditioned: bool,
    ) -> None:
        self._search, self._line_search, self._gamma = search, line_search, gamma
        self._keep_feasible = keep_feasible and search.project is not None
        self._preconditioned = preconditioned and search.problem.preconditioner is not None
        self._direction = Direction(method, search.vectors, self._scaled)
        self._past = Past()
        #: No root in the set is nearer than this to the point where `steps` began.
        self.clearance = 0.0

    def _scaled(self, point: Point) -> Array:
        search = self._search
        return search.problem.scaled(point, search.vectors) if self._preconditioned else point.free

    def steps(self, point: Point) -> Iterator[Point]:
        """Yield the iterates from `point` on."""
        first, gained = point, 0.0
        self._direction.restart(point)
        while True:
            trial = self._trial(point)
            assert trial.point is not None
            new, gain, along = self._project(point, trial.point)
            # ‖x − x*‖² has fallen by `gained`, which is at most 2‖x₀ − x‖‖x₀ − x*‖.
            gained += gain
            moved = self._search.vectors.norm(new.x - first.x)
            floor = self._search.epsilon * self._search.vectors.norm(first.x)
            self.clearance = gained / max(2 * (moved + floor), 1e-300)
            yield new
            self._turn(point, new, trial, along)
            point = new

    def _trial(self, point: Point) -> Trial:
        search, direction = self._search, self._direction
        while True:
            if self._keep_feasible:
                line: Line = FeasibleLine(search, point, direction, self._past)
                if not direction.fresh and line.place(max(self._past.alpha, 1e-8))[1] is not None:
                    direction.restart(point)
                    continue
            else:
                line = Line(point, direction, self._evaluate, search.vectors, self._past)
            trial = self._line_search(line)
            if trial is not None and trial.point is not None:
                self._past.record(line, trial)
                return trial
            if direction.fresh:
                raise StopError(diagnose(line)[0])
            direction.restart(point)

    def _evaluate(self, z: Array, ceiling: float) -> Point:
        """Evaluate at a trial point, which may be outside the set."""
        search = self._search
        if search.project is None or np.array_equal(search.project(z), z):
            return search.evaluate(z)
        return search.run.evaluate(z)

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

    def _turn(self, old: Point, new: Point, trial: Trial, dual: Array | None) -> None:
        """Give the kernel s = x⁺ − x and y + r·s. `dual` is M⁻¹s."""
        direction, vectors = self._direction, self._search.vectors
        if self._preconditioned and dual is None:
            # Only along d is the length of a step known in the metric of M.
            assert trial.point is not None
            before = new.free - (trial.point.free - old.free)
            direction.advance(Point(old.x, math.nan, before, before), new, trial.alpha)
        else:
            s, y = new.x - old.x, new.free - old.free
            scaled_y = self._scaled(new) - self._scaled(old) if self._preconditioned else y
            dual = s if dual is None else dual
            ss = vectors.dot(s, dual)
            if not ss > 0:
                direction.restart(new)
                return
            shift = SHIFT * math.sqrt(abs(vectors.dot(y, scaled_y)) / ss)
            before = vectors.moved(old.free, -shift, dual)
            shifted = Point(old.x, math.nan, before, before)
            if self._preconditioned:
                shifted.scaled = vectors.moved(self._scaled(old), -shift, s)
            direction.d, direction.dd = s / trial.alpha, ss / trial.alpha**2
            direction.advance(shifted, new, trial.alpha)
        gg = vectors.dot(new.free, self._scaled(new))
        if not (direction.slope <= -_DESCENT * gg and _DESCENT**2 * direction.dd <= gg):
            direction.restart(new)
