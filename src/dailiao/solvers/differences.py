"""Gradients by finite differences."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dailiao._types import Array
from dailiao.kernel.vectors import Point, Vectors
from dailiao.solvers.functions import ValueOnly
from dailiao.solvers.layout import Layout

# For each order of accuracy: (offset, weight) pairs that multiply f(x + offset·h) − f(x).
_CENTRAL = {
    1: ((1, 1.0),),
    2: ((-1, -1 / 2), (1, 1 / 2)),
    4: ((-2, 1 / 12), (-1, -2 / 3), (1, 2 / 3), (2, -1 / 12)),
}
_ONE_SIDED = {
    1: ((1, 1.0),),
    2: ((1, 2.0), (2, -1 / 2)),
    4: ((1, 4.0), (2, -3.0), (3, 4 / 3), (4, -1 / 4)),
}


class Differenced(ValueOnly):
    """A function without `jac`.

    First-order differences serve while the gradient is large. The solver asks for second and then
    fourth order before it ends, so that a success does not rest on a truncation error.
    """

    def __init__(self, call: Callable[[Array], Any], layout: Layout) -> None:
        super().__init__(call, layout)
        self._count = layout.size * (2 if layout.is_complex else 1)
        self._precision_known = False
        self._use(1)
        #: How far rounding in f can move an entry of the last gradient.
        self.uncertainty = 0.0

    def _use(self, order: int) -> None:
        self.order, self.cost = order, (1 + order * self._count, 1)

    def refine(self) -> bool:
        if self.order == 4:
            return False
        self._use(2 * self.order)
        return True

    def error(self, point: Point, vectors: Vectors) -> float:
        # A difference of zero says little if f is too large to register the step.
        return super().error(point, vectors) + (self.uncertainty if self.order == 4 else 0.0)

    def gradient(self, x: Array, value: float) -> Array:
        spacing = float(np.finfo(x.dtype).eps)
        if not self._precision_known:
            self._learn_precision(x, value)
        noise = max(self.precision, spacing)
        # The larger f is, the more it rounds, and the longer the best step.
        relative = min(noise * max(abs(value), 1.0), 1e3 * noise, 1e-5) ** (1 / (self.order + 1))
        relative *= 0.25 if self.order == 4 else 1.0
        steps = relative * np.maximum(np.abs(x), 1.0)
        self.uncertainty = noise * abs(value) / 2 / float(steps.min())
        probe = x.copy()
        slopes = [self._slope(probe, i, float(steps[i]), value) for i in range(x.size)]
        return np.array(slopes, x.dtype)

    def _learn_precision(self, x: Array, value: float) -> None:
        """Notice values that were computed in float32 and then widened."""
        self._precision_known = True
        nearby = x + math.pi * 1e-4 * np.maximum(np.abs(x), 1.0) * np.cos(np.arange(x.size))
        nearby = nearby if self.bounds is None else np.clip(nearby, *self.bounds)
        other = self.value(nearby.astype(x.dtype))
        self.extra_evaluations += 1
        if other != value and all(float(np.float32(each)) == each for each in (value, other)):
            self.precision = float(np.finfo(np.float32).eps)

    def _slope(self, probe: Array, i: int, step: float, value: float) -> float:
        centre = float(probe[i])
        below, above = math.inf, math.inf
        if self.bounds is not None:
            below, above = centre - float(self.bounds[0][i]), float(self.bounds[1][i]) - centre
        stencil = _CENTRAL[self.order]
        if min(below, above) < stencil[-1][0] * step:
            stencil = _ONE_SIDED[self.order]
            step = math.copysign(min(step, max(below, above) / self.order), above - below)
        # The step that x can really take, after rounding.
        step = float(probe.dtype.type(centre + step)) - centre
        if not step:
            self.extra_evaluations -= len(stencil)
            return 0.0
        total = 0.0
        for offset, weight in stencil:
            probe[i] = centre + offset * step
            if self.bounds is not None:
                probe[i] = min(max(probe[i], self.bounds[0][i]), self.bounds[1][i])
            total += weight * (self.value(probe) - value)
        probe[i] = centre
        return total / step
