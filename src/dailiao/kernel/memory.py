"""The limited-memory preconditioner: BFGS updates, by the last m pairs (s, z), of a base matrix."""

from collections.abc import Callable

import numpy as np

from dailiao._types import Array
from dailiao.kernel.vectors import Vectors


class Memory:
    """Applies M in four passes over the pairs, with no loop in Python.

    With the pairs as the rows of S and Z, R the upper triangle of SZᵀ in order of age, and D its
    diagonal: u = R⁻¹Sg, r = M₀(g − Zᵀu), Mg = r + SᵀR⁻ᵀ(Du − Zr). R⁻¹ is kept, and dropping the
    oldest pair only clears its row and column, so the rows are a ring that never moves.
    """

    def __init__(self, pairs: int, like: Array, vectors: Vectors) -> None:
        self._vectors = vectors
        self._steps = np.empty((pairs, like.size), like.dtype)
        self._changes = np.empty_like(self._steps)
        self._inverse = np.zeros((pairs, pairs))
        self._curvatures = np.zeros(pairs)
        self.added = 0

    def clear(self) -> None:
        """Forget all pairs."""
        self.added = 0

    def add(self, s: Array, z: Array, curvature: float) -> None:
        """Remember a pair with sᵀz = `curvature` > 0, in place of the oldest if need be."""
        slot = self.added % len(self._steps)
        self.added += 1
        used = min(self.added, len(self._steps))
        self._steps[slot], self._changes[slot], self._curvatures[slot] = s, z, curvature
        inverse = self._inverse[:used, :used]
        inverse[slot] = inverse[:, slot] = 0.0
        inverse[:, slot] = inverse.dot(self._vectors.row_dots(self._steps[:used], z)) / -curvature
        inverse[slot, slot] = 1 / curvature

    def apply(self, g: Array, base: Callable[[Array], Array]) -> Array:
        """Return Mg. `base` applies M₀ and may overwrite its argument."""
        used, vectors = min(self.added, len(self._steps)), self._vectors
        steps, changes = self._steps[:used], self._changes[:used]
        inverse = self._inverse[:used, :used]
        u = inverse.dot(vectors.row_dots(steps, g))
        r = g.copy()
        vectors.add_rows(r, -u, changes)
        r = base(r)
        weights = (self._curvatures[:used] * u - vectors.row_dots(changes, r)).dot(inverse)
        vectors.add_rows(r, weights, steps)
        return r
