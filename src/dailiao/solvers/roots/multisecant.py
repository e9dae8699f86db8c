"""Anderson's multisecant steps: one evaluation each, and quick where F is well conditioned."""

import math
from collections.abc import Iterator

import numpy as np

from dailiao._types import Array
from dailiao.kernel.vectors import Point
from dailiao.solvers.roots.search import RootSearch

_PAIRS = 4
#: The pairs are dropped if the residual is this many times what they predicted.
_MISS = 3.0
#: The factor by which the residual may rise in a step, and a step outgrow those before.
_GROWTH = 10.0


class _Window:
    """The last few steps s and changes y of the residual r, with the products of the changes."""

    def __init__(self, search: RootSearch) -> None:
        like, self._vectors = search.start.x, search.vectors
        self._rows = np.empty((_PAIRS, 2, like.size), like.dtype)
        self._gram = np.zeros((_PAIRS, _PAIRS))
        self._dots = np.zeros(_PAIRS)
        self._ridge = 100 * search.epsilon
        self.added = 0

    def add(self, s: Array, r: Array, old_r: Array) -> tuple[float, float]:
        """Take the step s from `old_r` to r, in place of the oldest. Return sᵀy and yᵀy."""
        slot = self.added % _PAIRS
        self.added += 1
        rows = self._rows[: self.added]
        sy, yy = self._vectors.pair(rows[slot, 0], rows[slot, 1], 1.0, s, r, old_r)
        dots = np.array([self._vectors.dot(y, r) for y in rows[:, 1]])
        # The products with the new y are the changes of the products with r, which spares a pass.
        self._gram[slot, : len(rows)] = self._gram[: len(rows), slot] = dots - self._dots[: len(rows)]
        self._gram[slot, slot], self._dots[: len(rows)] = yy, dots
        return sy, yy

    def step(self, r: Array, size: float, sigma: float) -> tuple[Array, float]:
        """Return (−Sw − σ(r − Yw))/σ for the w that minimises ‖r − Yw‖, and that minimum."""
        rows = self._rows[: self.added]
        gram, dots = self._gram[: len(rows), : len(rows)], self._dots[: len(rows)]
        lengths = np.sqrt(gram.diagonal())
        cosines = gram / lengths / lengths[:, None] + self._ridge * np.eye(len(rows))
        if not (len(rows) and np.isfinite(cosines).all() and np.isfinite(dots).all()):
            self.added = 0
            return -r, size
        weights = np.linalg.lstsq(cosines, dots / lengths, self._ridge)[0] / lengths
        both = np.column_stack([-weights / sigma, weights]).ravel()
        left = math.sqrt(max(size * size - weights @ dots, 0.0))
        return self._vectors.rows_less(both, rows.reshape(-1, r.size), r), left


def multisecant_steps(search: RootSearch, point: Point) -> Iterator[Point]:
    """Yield iterates from `point` on. The residual r is MF, and σ estimates 1/‖MJ‖."""
    vectors, window = search.vectors, _Window(search)
    sigma = search.first_step(point)
    r = search.scaled(point)
    size, radius = vectors.norm(r), _GROWTH * max(search.reach, sigma * vectors.max_abs(r))
    while True:
        step, predicted = window.step(r, size, sigma)
        if point.movable is not None:
            step *= point.movable
        longest = vectors.max_abs(step)
        if not longest > 0:
            return
        alpha = min(sigma, radius / longest)
        for _ in range(30):
            new = search.visit(vectors.moved(point.x, alpha, step))
            if math.isfinite(search.run.error(new)):
                new_r = search.scaled(new)
                if (new_size := vectors.norm(new_r)) <= _GROWTH * size:
                    break
            alpha /= 4
            radius = alpha * longest
        else:
            return
        radius = max(radius, _GROWTH * alpha * longest)
        yield new
        if new_size > _MISS * predicted:
            window.added = 0
        s = vectors.moved(new.x, -1.0, point.x)
        sy, yy = window.add(s, new_r, r)
        if not (moved := vectors.norm(s)) > 0:
            return
        if yy > 0:
            # With a skew Jacobian sᵀy says nothing of the scale.
            sigma = min(max(sy / yy, 0.1 * moved / math.sqrt(yy)), 100 * sigma)
        else:
            sigma *= _GROWTH
        point, r, size = new, new_r, new_size
