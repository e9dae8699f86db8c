"""Anderson's multisecant steps, with the pairs kept orthogonal by truncated Gram–Schmidt."""

import math
from collections.abc import Iterator

import numpy as np

from dailiao._types import Array
from dailiao.kernel.vectors import Point
from dailiao.solvers.roots.search import RootSearch

P = dict(m=5, miss=2.0, rej=10.0, grow=10.0, drop=1e-7, err=1e4, sig=0, stag=0.01, fall=0.0)


class Pairs:
    """Steps and the changes in the residual that they cause; the changes are orthonormal."""

    def __init__(self, search: RootSearch, size: int) -> None:
        like, self._vectors = search.start.x, search.vectors
        self._steps = np.empty((size, like.size), like.dtype)
        self._changes = np.empty_like(self._steps)
        self._errors = np.zeros(size)
        self.added = 0

    def add(self, s: Array, y: Array) -> bool:
        vectors, size = self._vectors, len(self._steps)
        used, slot = min(self.added, size), self.added % size
        before, error = vectors.norm(y), 1.0
        s, y = s.copy(), y.copy()
        if used:
            weights = vectors.row_dots(self._changes[:used], y)
            vectors.subtract_rows(y, weights, self._changes[:used])
            vectors.subtract_rows(s, weights, self._steps[:used])
        after = vectors.norm(y)
        if not after > P["drop"] * before:
            return False
        np.divide(s, after, out=self._steps[slot])
        np.divide(y, after, out=self._changes[slot])
        self.added += 1
        return True

    def best(self, r: Array) -> tuple[Array, Array]:
        used, vectors = min(self.added, len(self._steps)), self._vectors
        step, left = np.zeros_like(r), r.copy()
        if used:
            weights = vectors.row_dots(self._changes[:used], r)
            vectors.subtract_rows(step, weights, self._steps[:used])
            vectors.subtract_rows(left, weights, self._changes[:used])
        return step, left


def multisecant_steps(search: RootSearch, point: Point, memory: int) -> Iterator[Point]:
    vectors, bounds = search.vectors, search.problem.bounds
    root = None if search.diagonal is None else np.sqrt(search.diagonal)
    sigma = tau = search.first_step(point)

    def residual(point: Point) -> Array:
        g = search.scaled(point)
        if bounds is not None:
            g = np.clip(g, (point.x - bounds[1]) / tau, (point.x - bounds[0]) / tau)
        return g if root is None else g / root

    pairs = Pairs(search, memory)
    r = residual(point)
    size = vectors.norm(r)
    radius = math.inf
    left = None
    while True:
        before = left
        step, left = pairs.best(r)
        predicted = vectors.norm(left)
        along = left
        if before is not None and pairs.added and vectors.norm(left - before) < P["stag"] * predicted:
            step, left, predicted, along = step * 0, r, size, r
        step = vectors.moved(step, -sigma, along if root is None else along * root)
        length = vectors.max_abs(step)
        cut = min(1.0, radius / length) if length else 1.0
        for _ in range(40):
            x = vectors.moved(point.x, cut, step)
            if bounds is not None:
                plain = vectors.moved(point.x, -tau, search.scaled(point))
                x = np.where(point.movable & (plain > bounds[0]) & (plain < bounds[1]) | (cut < 1) & point.movable, x, plain)
            new = search.visit(x)
            if math.isfinite(search.run.error(new)):
                new_r = residual(new)
                new_size = vectors.norm(new_r)
                if new_size <= P["rej"] * size:
                    break
            cut *= 0.25
            radius = cut * length
        else:
            return
        radius = max(radius, P["grow"] * cut * length) if radius < math.inf else P["grow"] * max(length, search.reach)
        yield new
        s, y = new.x - point.x, new_r - r
        change = vectors.norm(y)
        moved = vectors.norm(s if root is None else s / root)
        if not moved > 0:
            return
        missed = new_size > P["miss"] * predicted and pairs.added
        if not missed and pairs.added and cut == 1 and P["sig"] == 0:
            sigma = min(sigma * predicted / (vectors.norm(new_r - left) or 1e-300), 4 * sigma)
        else:
            sigma = min(moved / change, 100 * sigma) if change else 10 * sigma
        if missed or not pairs.add(s, y):
            pairs.added = 0
            left = None
            if bounds is not None:
                tau = sigma
                new_r = residual(new)
                y, new_size = new_r - residual(point), vectors.norm(new_r)
            pairs.add(s, y)
        point, r, size = new, new_r, new_size
