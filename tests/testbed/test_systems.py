"""The monotone systems."""

import numpy as np
import pytest

from dailiao import solve_monotone
from dailiao.testbed.systems import STARTS, SYSTEMS


@pytest.mark.parametrize("name", SYSTEMS)
def test_each_is_monotone_near_its_root(name):
    system = SYSTEMS[name](60)
    points = np.random.default_rng(0).uniform(0, 1.5, (40, 60))
    values = np.array([system.fun(x) for x in points])
    assert (np.diff(points, axis=0) * np.diff(values, axis=0)).sum(axis=1).min() > -1e-10


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize("size", [8, 101])
def test_each_has_a_root_in_its_set(name, size):
    system = SYSTEMS[name](size)
    x0 = STARTS["uniform"](size)
    result = solve_monotone(system.fun, x0, constraint=system.constraint, max_evals=5000)
    assert np.linalg.norm(system.fun(result.x)) <= 1e-6
    if system.constraint is not None:
        np.testing.assert_allclose(system.constraint.project(result.x), result.x, atol=1e-12)
