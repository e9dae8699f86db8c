"""The secant method in each unknown by itself, for as long as the equations seem uncoupled."""

import math
from collections.abc import Iterator

import numpy as np

from dailiao.kernel.vectors import Point
from dailiao.solvers.roots.search import RootSearch

P = dict(wrong=0.02, grow=3.0, rej=2.0, slow=0.5)


def entrywise_steps(search: RootSearch, point: Point) -> Iterator[Point]:
    vectors, error = search.vectors, search.run.error
    step = point.free * -search.first_step(point)
    ceiling = error(point)
    while True:
        for _ in range(30):
            new = search.visit(point.x + step)
            if error(new) <= P["rej"] * ceiling:
                break
            if math.isfinite(error(new)) and error(new) < 1e3 * ceiling:
                break
            step *= 0.3
        else:
            return
        yield new
        s, y = new.x - point.x, new.gradient - point.gradient
        g = new.free
        product = s * y
        length, change = vectors.norm(s), vectors.norm(y)
        wrong = vectors.norm(g * (product < 0)) / vectors.norm(g)
        if not length > 0 or wrong > P["wrong"]:
            return
        radius = P["grow"] * vectors.max_abs(s)
        scalar = length / change if change else 1e30
        slopes = np.where(product > 0, s / y, scalar)
        step = np.clip(slopes * -g, -radius, radius)
        point = new
