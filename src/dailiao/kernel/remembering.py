"""The search direction when the preconditioner is built from the last few steps."""

from collections.abc import Callable

from dailiao._types import Array
from dailiao.kernel.direction import Direction
from dailiao.kernel.memory import Memory
from dailiao.kernel.method import Method
from dailiao.kernel.step import Step, StepVectors
from dailiao.kernel.vectors import Point, Vectors


class RememberingDirection(Direction):
    """A method preconditioned by `Memory`.

    The newest pair makes My = s, so that A = B = 1 and β = (1 − t)·gᵀs/dᵀy. With t = 1, as for
    `dk`, β vanishes and the method is L-BFGS.

    `precondition` applies the problem's own preconditioner, on which the pairs build.
    """

    def __init__(
        self,
        method: Method,
        vectors: Vectors,
        scaled: Callable[[Point], Array],
        precondition: Callable[[Array], Array] | None,
        memory: Memory,
    ) -> None:
        super().__init__(method, vectors, scaled)
        self._precondition = precondition
        self._memory = memory
        self._size = 1.0

    def restart(self, point: Point) -> None:
        self._memory.clear()
        self.unit_step = False
        super().restart(point)

    def advance(self, old: Point, new: Point, alpha: float, theta: float = 0.0) -> None:
        dot = self._vectors.dot
        s, y = alpha * self.d, new.gradient - old.gradient
        if old.movable is not None:
            y *= old.movable
        sy = dot(s, y)
        yy = dot(y, y if self._precondition is None else self._precondition(y))
        if sy > 0 and yy > 0:
            self._size = sy / yy
            self._memory.add(s, y, sy)
        elif not self._memory.added:
            self.restart(new)
            return
        h = self._memory.apply(new.free, self._base)
        if new.movable is not None:
            h *= new.movable
        gg, gs = dot(new.free, h), dot(new.free, s)
        if not gg > 0:
            self.restart(new)
            return
        self._iteration += 1
        self.unit_step = True

        def vectors() -> StepVectors:
            return StepVectors(new.free, s, y, h, s)

        gd, dy = gs / alpha, sy / alpha
        step = Step(alpha, gg, gs, sy, gd, dy, dy / alpha, theta, self._iteration, vectors)
        if not self._turn(step, h):
            self.d, self.slope, self.dd, self.fresh = -h, -gg, gg, False

    def _base(self, v: Array) -> Array:
        if self._precondition is not None:
            v = self._precondition(v)
        v *= self._size
        return v
