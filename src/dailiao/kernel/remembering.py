"""The search direction when the preconditioner is built from the last few steps."""

import math
from collections.abc import Callable

from dailiao._types import Array
from dailiao.kernel.direction import Direction
from dailiao.kernel.memory import Memory
from dailiao.kernel.method import Method
from dailiao.kernel.scaling import Scaling
from dailiao.kernel.step import Step, StepVectors
from dailiao.kernel.vectors import Point, Vectors


class RememberingDirection(Direction):
    """A method preconditioned by `Memory`.

    The newest pair makes My = s, so that A = B = 1 and β = (1 − t)·gᵀs/dᵀy. With t = 1, as for
    `dk`, β vanishes and the method is L-BFGS, unless a safeguard raises β.

    If `tuned`, t is known to be 1, and the pairs take Zhang and Xu's secant with u = y, which
    stretches y by 1 + 3θ/sᵀy.
    """

    def __init__(
        self,
        method: Method,
        vectors: Vectors,
        scaled: Callable[[Point], Array],
        memory: Memory,
        scaling: Scaling,
        tuned: bool,
    ) -> None:
        super().__init__(method, vectors, scaled)
        self._memory, self._scaling, self._tuned = memory, scaling, tuned

    def restart(self, point: Point) -> None:
        self._memory.clear()
        self._scaling.clear()
        self.unit_step = False
        super().restart(point)

    def advance(self, old: Point, new: Point, alpha: float, theta: float = 0.0) -> None:
        vectors, memory = self._vectors, self._memory
        s, y = memory.blank_pair()
        sy, yy = vectors.pair(s, y, alpha, self.d, new.gradient, old.gradient)
        if old.movable is not None:
            # s is zero outside the face, so what is left of y describes the face's own Hessian.
            y *= old.movable
            yy = vectors.dot(y, y)
        if 0 < sy < math.inf and 0 < yy < math.inf:
            stretch = min(max(1 + 3 * theta / sy, 0.5), 10.0) if self._tuned else 1.0
            memory.keep_pair(sy, stretch)
            self._scaling.learn(s, y, sy, yy, stretch)
        down = memory.apply(new.free, self._scaling.apply) if memory.added else 0 * s
        if new.movable is not None:
            down *= new.movable
        gg = -vectors.dot(new.free, down)
        if not 0 < gg < math.inf:
            self.restart(new)
            return
        self._iteration += 1
        self.unit_step = True
        if not self._tuned:
            h, gs, dy = -down, vectors.dot(new.free, s), sy / alpha

            def parts() -> StepVectors:
                return StepVectors(new.free, s.copy(), y.copy(), h, s.copy())

            step = Step(
                alpha, gg, gs, sy, gs / alpha, dy, dy / alpha, theta, self._iteration, parts
            )
            if self._turn(step, h):
                return
        self.d, self.slope, self.dd, self.fresh = down, -gg, gg, False
