"""The convex sets, held to the definition of a projection."""

import numpy as np
import pytest
from scipy import optimize

from dailiao import Ball, Box, CappedBox, HalfSpace, InputError, Simplex, solve_monotone

NORMAL = np.linspace(-1, 2, 7)
HIGH = np.linspace(0.1, 2, 7)
#: Each set, and how far a point is from meeting its inequalities.
SETS = [
    (Box(-1, HIGH), lambda x: max((x - HIGH).max(), (-1 - x).max())),
    (Ball(2, HIGH), lambda x: np.linalg.norm(x - HIGH) - 2),
    (HalfSpace(NORMAL, -1), lambda x: NORMAL @ x + 1),
    (Simplex(3), lambda x: max(abs(x.sum() - 3), -x.min())),
    (Simplex(0), lambda x: np.abs(x).max()),
    (CappedBox(-1, HIGH, cap=1), lambda x: max(x.sum() - 1, (x - HIGH).max(), (-1 - x).max())),
    (CappedBox(0, cap=2), lambda x: max(x.sum() - 2, -x.min())),
    (CappedBox(high=1, cap=-5), lambda x: max(x.sum() + 5, x.max() - 1)),
    (CappedBox(1, 2, cap=7), lambda x: np.abs(x - 1).max()),
]


@pytest.mark.parametrize(("region", "violation"), SETS, ids=repr)
@pytest.mark.parametrize("scale", [0.1, 3, 1e6])
def test_no_point_of_the_set_lies_beyond_the_projection(region, violation, scale):
    points = np.random.default_rng(0).normal(size=(60, 7)) * scale
    points[:10] = points[:10].round()
    nearest = np.array([region.project(x) for x in points])
    for x, p in zip(points, nearest, strict=True):
        assert violation(p) <= 1e-14 * max(10, np.abs(p).max())
        assert ((nearest - p) @ (x - p)).max() <= 1e-12 * max(1, scale) ** 2


def test_a_long_vector_reaches_the_simplex_in_single_precision():
    x = np.random.default_rng(0).normal(size=(100, 100)).astype(np.float32) + 1000
    nearest = Simplex(50).project(x)
    assert (nearest.shape, nearest.dtype) == (x.shape, np.float32)
    assert nearest.sum(dtype=float) == pytest.approx(50, rel=1e-6)
    assert np.ptp((x - nearest)[nearest > 0]) < 1e-3


def test_complex_unknowns_have_balls_and_half_spaces():
    np.testing.assert_allclose(Ball(1, 1j).project([3 + 5j]), [0.6 + 1.8j])
    np.testing.assert_allclose(HalfSpace([1j], 2).project([3 + 5j]), [3 + 2j])


@pytest.mark.parametrize(
    "constraint",
    [
        (1, None),
        [1, 9],
        (np.ones(3), None),
        [(1, None)] * 3,
        optimize.Bounds(1, np.inf),
        Box(1),
        lambda x: np.maximum(x, 1, out=x),
    ],
)
def test_every_way_to_give_a_constraint(constraint):
    result = solve_monotone(lambda x: np.maximum(x - 2, 0), [-5, -5, -5], constraint=constraint)
    np.testing.assert_array_equal(result.x, 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Box(2, 1), "no room"),
        (lambda: Box([0, 0]), r"shape \(2,\)"),
        (lambda: Box(np.nan), "NaN"),
        (lambda: Ball(-1), "radius"),
        (lambda: Ball(1, [0, 0]), r"center has shape \(2,\)"),
        (lambda: Ball(1, np.inf), "center must be finite"),
        (lambda: HalfSpace([0, 0, 0]), "must not be zero"),
        (lambda: Simplex(-1), "total"),
        (lambda: Simplex(np.inf), "total must be finite"),
        (lambda: CappedBox(1, cap=2), "empty"),
        (lambda: Simplex, "Call it"),
        (lambda: "positive", "constraint must be"),
        (lambda: optimize.LinearConstraint(np.eye(3), 0, 1), "constraint must be"),
        (lambda: lambda x: x[:2], "result of constraint has shape"),
        (lambda: lambda x: x * np.nan, "result of constraint is NaN"),
    ],
)
def test_a_bad_set_is_named(make, message):
    with pytest.raises(InputError, match=message):
        solve_monotone(lambda x: x, np.ones(3), constraint=make())
