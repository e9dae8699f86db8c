"""The matrix M₀ on which the limited-memory preconditioner builds."""

import math
from collections.abc import Callable

import numpy as np

from dailiao._types import Array
from dailiao.kernel.vectors import Vectors


class Scaling:
    """M₀ = γM with γ = sᵀz/zᵀMz, where `precondition` applies M; by default the identity."""

    def __init__(self, vectors: Vectors, precondition: Callable[[Array], Array] | None) -> None:
        self._vectors, self._precondition = vectors, precondition
        self._size = 1.0

    def clear(self) -> None:
        """Forget what was learnt before a restart."""

    def learn(self, s: Array, y: Array, sy: float, yy: float, stretch: float) -> None:
        """Adapt to the pair (s, z), z = stretch·y."""
        if self._precondition is not None:
            yy = self._vectors.dot(y, self._precondition(y))
        if yy > 0:
            self._size = sy / (stretch * yy)

    def apply(self, v: Array) -> Array:
        """Return M₀v, in the place of v if it can."""
        if self._precondition is not None:
            v = self._precondition(v)
        self._vectors.scale(v, self._size, None)
        return v


class DiagonalScaling(Scaling):
    """M₀ = γD for a diagonal D that is learnt, as long as D explains the steps better than I.

    D⁻¹ follows the diagonal of the BFGS update, as in Gilbert and Lemaréchal (1989). Each new pair
    first tests D: it scores the logarithm of how much nearer to parallel s and y are in D's
    variables. A changing D spoils conjugacy, so it is used only while the recent score is high.
    """

    _FORGETTING = 0.9
    _CONVINCING = 3.0

    def __init__(self, vectors: Vectors) -> None:
        super().__init__(vectors, None)
        self._diagonal: Array | None = None
        self._score = 0.0
        self._pairs = 0

    def clear(self) -> None:
        self._diagonal, self._score = None, 0.0

    def learn(self, s: Array, y: Array, sy: float, yy: float, stretch: float) -> None:
        self._size = sy / (stretch * yy)
        self._pairs += 1
        if self._score < 0 and self._pairs % 4:
            return  # While D does worse than I, it is not worth the work of every pair.
        if self._diagonal is None:
            self._diagonal = np.full_like(s, self._size)
        ss, s_s, y_y = self._vectors.weighted_squares(s, y, self._diagonal)
        if not (0 < ss < math.inf and 0 < s_s < math.inf and 0 < y_y < math.inf):
            self.clear()
            return
        self._score *= self._FORGETTING
        self._score += math.log(ss) - math.log(s_s) + math.log(yy) - math.log(y_y)
        keep = stretch * y_y / sy
        # Exactly, remove·s²/D is at most `keep`. The margin keeps rounding from making D negative.
        remove = keep / s_s * (1 - (1e-4 if s.itemsize == 4 else 1e-12))
        y_y = self._vectors.update_diagonal(self._diagonal, s, y, keep, remove, stretch / sy)
        if not 0 < y_y < math.inf:
            self.clear()
        elif self._score > self._CONVINCING:
            self._size = sy / (stretch * y_y)

    def apply(self, v: Array) -> Array:
        self._vectors.scale(
            v, self._size, self._diagonal if self._score > self._CONVINCING else None
        )
        return v
