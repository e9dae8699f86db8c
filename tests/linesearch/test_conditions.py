"""Every step of a solve meets the conditions of its line search."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

import dailiao

FUNCTIONS = {
    "valley": (rosen, rosen_der),
    "wall": (lambda x: np.sum(np.exp(9 * x) - x), lambda x: 9 * np.exp(9 * x) - 1),
    "waves": (lambda x: np.sum(x**2 + 3 * np.sin(4 * x)), lambda x: 2 * x + 12 * np.cos(4 * x)),
    "plain": (lambda x: np.sum(np.hypot(x - 300, 1)), lambda x: (x - 300) / np.hypot(x - 300, 1)),
}


def steps(function, line_search, seed):
    """Yield the change in f, and gᵀs at both ends, for each step."""
    fun, jac = FUNCTIONS[function]
    path = [np.random.default_rng(seed).uniform(-2, 2, 4)]
    options = {"method": "dk", "line_search": line_search, "max_iter": 25, "tol": 1e-3}
    dailiao.minimize(fun, path[0], jac=jac, callback=path.append, **options)
    assert len(path) > 2
    for old, new in pairwise(path):
        yield fun(new) - fun(old), jac(old) @ (new - old), jac(new) @ (new - old)


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(
    ("line_search", "holds"),
    [
        ("wolfe(delta=0.3, sigma=0.5)", lambda rise, a, b: rise <= 0.3 * a and b >= 0.5 * a),
        ("strong-wolfe", lambda rise, a, b: rise <= 1e-4 * a and abs(b) <= -0.1 * a),
        ("strong-wolfe(sigma=0.001)", lambda rise, a, b: rise <= 1e-4 * a and abs(b) <= -1e-3 * a),
        (
            "approximate-wolfe",
            lambda rise, a, b: (rise <= 0.1 * a or b <= -0.8 * a) and b >= 0.9 * a,
        ),
        ("improved-wolfe", lambda rise, a, b: rise <= min(1e-6, 0.1 * a + 1) and b >= 0.9 * a),
        ("armijo(delta=0.4)", lambda rise, a, b: rise <= 0.4 * a),
        ("gradient-only(delta=0.2, sigma=0.6)", lambda rise, a, b: 0.6 * a <= b <= 0.2 * a),
        ("dong(sigma=0.2)", lambda rise, a, b: b <= 0.2 * a),
    ],
)
def test_conditions(function, line_search, holds):
    for seed in range(3):
        for rise, first, last in steps(function, line_search, seed):
            assert first < 0
            assert holds(rise, first, last)


def test_armijo_with_a_window_may_climb_but_not_above_the_recent_values():
    rises, firsts, _ = np.array(list(steps("valley", "armijo(window=5)", 1))).T
    values = np.cumsum([0, *rises])
    assert (rises > 0).any()
    for k, first in enumerate(firsts):
        assert values[k + 1] <= values[max(k - 4, 0) : k + 1].max() + 1e-4 * first


@pytest.mark.parametrize("line_search", ["wolfe(delta=0.5, sigma=0.1)", "armijo(rho=1)"])
def test_impossible_constants_are_refused(line_search):
    with pytest.raises(dailiao.InputError, match="line_search needs"):
        dailiao.minimize(rosen, [0.0, 0.0], jac=rosen_der, line_search=line_search)


def test_a_search_that_reads_f_is_refused_without_f():
    with pytest.raises(dailiao.InputError, match="'wolfe' needs values of f"):
        dailiao.solve_stationary(rosen_der, [0.0, 0.0], line_search="wolfe")
