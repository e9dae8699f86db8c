"""Dai–Kou steps that treat F as a gradient, which suits a nearly symmetric Jacobian."""

from collections.abc import Iterator

from dailiao.kernel.memory import Memory
from dailiao.kernel.method import Method
from dailiao.kernel.remembering import RememberingDirection
from dailiao.kernel.scaling import Scaling
from dailiao.kernel.vectors import Point
from dailiao.linesearch import SEARCHES
from dailiao.linesearch.line import Past, UnboundedError
from dailiao.solvers.roots.hyperplane import FeasibleLine
from dailiao.solvers.roots.search import RootSearch


def downhill_steps(
    search: RootSearch, point: Point, method: Method, memory: int
) -> Iterator[Point]:
    """Yield the kernel's iterates from `point` on, until a line search fails."""
    vectors, past, line_search = search.vectors, Past(), SEARCHES.get("auto")
    plain = search.diagonal is None and search.problem.preconditioner is None
    scaling = Scaling(vectors, None if plain else search.precondition)
    pairs = Memory(memory, point.x, vectors)
    direction = RememberingDirection(method, vectors, search.scaled, pairs, scaling, tuned=False)
    direction.restart(point)
    while direction.slope < 0:
        line = FeasibleLine(search, point, direction, past)
        try:
            trial = line_search(line)
        except UnboundedError:
            return
        if trial is None or trial.point is None:
            return
        yield trial.point
        past.record(line, trial)
        if trial.bent:
            direction.d = (trial.point.x - point.x) / trial.alpha
        direction.advance(point, trial.point, trial.alpha)
        point = trial.point
