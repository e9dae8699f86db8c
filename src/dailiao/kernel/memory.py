"""The limited-memory preconditioner: BFGS updates, by the last m pairs (s, y), of a base matrix."""

from collections.abc import Callable

import numpy as np

from dailiao._types import Array
from dailiao.kernel.vectors import Vectors


class Memory:
    """Applies M in four passes over the pairs, with no loop in Python.

    With the pairs as the rows of S and Y, R the upper triangle of SYᵀ in order of age, and D its
    diagonal: u = R⁻¹Sg, r = M₀(g − Yᵀu), Mg = r + SᵀR⁻ᵀ(Du − Yr). R⁻¹ is kept, and dropping the
    oldest pair only clears its row and column, so the rows are a ring that never moves.
    """

    def __init__(self, pairs: int, like: Array, vectors: Vectors) -> None:
        self._vectors, self._pairs = vectors, pairs
        self._all_steps = np.empty((pairs, like.size), like.dtype)
        self._all_changes = np.empty_like(self._all_steps)
        self._all_inverse = np.zeros((pairs, pairs))
        self._all_curvatures = np.zeros(pairs)
        self.added = 0

    def clear(self) -> None:
        """Forget all pairs."""
        self.added = 0

    def blank_pair(self) -> tuple[Array, Array]:
        """Drop the oldest pair if there is no room, and return rows to fill with s and y."""
        slot = self.added % self._pairs
        if self.added < self._pairs:
            used = self.added + 1
            self._steps, self._changes = self._all_steps[:used], self._all_changes[:used]
            self._inverse = self._all_inverse[:used, :used]
            self._curvatures = self._all_curvatures[:used]
            self._inverse[:, slot] = 0.0
        # The oldest pair's column holds its diagonal entry alone.
        self._inverse[slot] = 0.0
        return self._steps[slot], self._changes[slot]

    def keep_pair(self, sy: float, stretch: float = 1.0) -> None:
        """Use the rows just filled, whose sᵀy is positive, to make M·(stretch·y) = s."""
        slot = self.added % self._pairs
        self.added += 1
        column = self._inverse.dot(self._vectors.row_dots(self._steps, self._changes[slot]))
        column[slot] = -1.0
        np.divide(column, -sy, self._inverse[:, slot])
        self._curvatures[slot] = sy / stretch

    def apply(self, g: Array, base: Callable[[Array], Array]) -> Array:
        """Return −Mg. `base` applies M₀ and may overwrite its argument."""
        vectors = self._vectors
        u = self._inverse.dot(vectors.row_dots(self._steps, g))
        r = base(vectors.rows_less(u, self._changes, g))
        weights = (self._curvatures * u + vectors.row_dots(self._changes, r)).dot(self._inverse)
        vectors.subtract_rows(r, weights, self._steps)
        return r
