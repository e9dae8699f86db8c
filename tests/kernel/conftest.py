from types import SimpleNamespace

import numpy as np
import pytest

from dailiao import get_method
from dailiao.kernel.direction import Direction
from dailiao.kernel.vectors import Point, Vectors


@pytest.fixture(params=range(4))
def case(request):
    """Random vectors of one step with sᵀy > 0, and `turn`, which runs a method on them."""
    return random_case(request.param)


@pytest.fixture(scope="session")
def make_case():
    return random_case


def random_case(seed, size=6):
    rng = np.random.default_rng(seed)
    g0, d, y = rng.normal(size=(3, size)) * 10.0 ** rng.uniform(-1, 1, (3, 1))
    d *= -np.sign(g0 @ d)
    y *= np.sign(d @ y)
    alpha = 10 ** rng.uniform(-1, 1)
    s, g = alpha * d, g0 + y
    theta = rng.uniform(0.05, 0.3) * (s @ y)

    def turn(method):
        direction = Direction(get_method(method), Vectors(), lambda point: point.free)
        direction.d, direction.dd = d.copy(), d @ d
        direction.advance(Point(0 * s, 0.0, g0, g0), Point(s, 0.0, g, g), alpha, theta)
        return direction

    return SimpleNamespace(g0=g0, g=g, d=d, s=s, y=y, alpha=alpha, theta=theta, turn=turn)
