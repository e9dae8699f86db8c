import numpy as np
import pytest
from scipy.optimize import approx_fprime

from dailiao.imaging.energies.variation import Variation

SHAPE = (6, 8)


def functional(x):
    u = x.reshape(SHAPE).astype(float)
    return sum(np.sqrt(np.diff(u, axis=axis) ** 2 + 100).sum() for axis in (0, 1))


def test_values_and_gradient_are_those_of_the_formula():
    rng = np.random.default_rng(0)
    free = np.pad(rng.random((SHAPE[0] - 2, SHAPE[1] - 2)) < 0.7, 1)
    x = 60 * rng.random(free.size, np.float32)
    moved = x + 30 * rng.random(free.size, np.float32) * free.ravel()
    problem = Variation(free)

    value, gradient = problem.evaluate(x)
    change = functional(moved) - functional(x)
    assert problem.evaluate(moved)[0] - value == pytest.approx(change, abs=1e-3)
    expected = approx_fprime(x.astype(float), functional, 1e-6) * free.ravel()
    np.testing.assert_allclose(gradient, expected, atol=1e-4)
