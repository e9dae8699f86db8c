"""Each rule for t is held to the quantity that its paper says it minimises."""

import numpy as np
import pytest
from numpy.linalg import cond, inv, norm
from scipy.optimize import minimize_scalar

from dailiao import Method
from dailiao.kernel.rules import RULES


def rule(case, name, **parts):
    seen = []
    case.turn(Method(lambda step: seen.append(RULES.get(name)(step)) or 0.0, **parts))
    return seen[0]


def matrix(case, t, z=None):
    s, z = case.s, case.y if z is None else case.z
    return np.eye(s.size) + np.outer(s, t * s - z) / (s @ z)


def symmetric(case, t):
    return (matrix(case, t) + matrix(case, t).T) / 2


def memoryless_bfgs(s, y, scale):
    shear = np.eye(s.size) - np.outer(s, y) / (s @ y)
    return scale * shear @ shear.T + np.outer(s, s) / (s @ y)


def least(function, low=1e-6, high=1e6):
    bounds = (np.log(low), np.log(high))
    found = minimize_scalar(lambda u: function(np.exp(u)), bounds=bounds, options={"xatol": 1e-10})
    return pytest.approx(np.exp(found.x), rel=1e-4, abs=2e-6)


def definite_from(case):
    s, y = case.s, case.y
    return ((y @ y) / (s @ y) - (s @ y) / (s @ s)) / 4 * (1 + 1e-9)


@pytest.mark.parametrize(("name", "order"), [("dl1", 1), ("dl2", np.inf)])
def test_bounds_on_the_one_and_max_norm_condition_numbers(case, name, order):
    s, y = case.s, case.y
    sy, ss = norm(np.outer(s, y), order), norm(np.outer(s, s), order)

    def bound(t):
        return (1 + (sy + t * ss) / (s @ y)) * (1 + (sy / t + ss) / (s @ s))

    t = rule(case, name)
    assert t == least(bound)
    assert cond(matrix(case, t), order) <= bound(t)


def test_dl3_minimises_the_condition_number_of_the_symmetric_part(case):
    assert rule(case, "dl3") == least(lambda t: cond(symmetric(case, t)), definite_from(case))


def test_dl4_minimises_the_byrd_nocedal_measure(case):
    def measure(t):
        return np.trace(symmetric(case, t)) - np.linalg.slogdet(symmetric(case, t))[1]

    assert rule(case, "dl4") == least(measure, definite_from(case))


def test_euclidean2_minimises_the_spectral_condition_number(case):
    assert rule(case, "euclidean2") == least(lambda t: cond(matrix(case, t)))


def test_frobenius_brings_the_matrix_nearest_to_orthogonal(case):
    assert rule(case, "frobenius") == least(
        lambda t: norm(matrix(case, t).T - inv(matrix(case, t)))
    )


def test_zzl_brings_the_direction_nearest_to_the_three_term_one(case):
    goal = case.turn("tths").d
    assert rule(case, "zzl") == least(lambda t: norm(matrix(case, t) @ case.g + goal))


@pytest.mark.parametrize("scale", [0.3, 1.0])
def test_scaled_bfgs_is_nearest_to_the_scaled_update(case, scale):
    goal = memoryless_bfgs(case.s, case.y, scale)
    found = rule(case, f"scaled-bfgs(scale={scale})")
    assert found == least(lambda t: norm(matrix(case, t) - goal))


@pytest.mark.parametrize("weight", [0.0, 0.5, 1.0])
def test_dai_kou_is_nearest_to_the_scaled_bfgs_direction(case, weight):
    s, y, g = case.s, case.y, case.g
    tau = weight * (y @ y) / (s @ y) + (1 - weight) * (s @ y) / (s @ s)
    goal = tau * memoryless_bfgs(s, y, 1 / tau) @ g
    assert rule(case, f"dk(weight={weight})") == least(lambda t: norm(matrix(case, t) @ g - goal))


def test_ndl1_brings_the_direction_nearest_to_mtths(case):
    case.z = case.y + case.theta * case.s / (case.s @ case.s)
    goal = case.turn("mtths(C=0.1)").d
    found = rule(case, "ndl1(C=0.1)", secant="li-tang-wei")
    assert found == least(lambda t: norm(matrix(case, t, case.z) @ case.g + goal))
    printed = rule(case, "ndl1(printed=True)", secant="li-tang-wei")
    assert printed == pytest.approx(max(-(case.z @ case.g) / (case.s @ case.g), 0))


def test_ndl2_is_nearest_to_shannos_matrix(case):
    case.z = case.y + case.theta * case.s / (case.s @ case.s)
    goal = memoryless_bfgs(case.s, case.z, 1)
    found = rule(case, "ndl2", secant="li-tang-wei")
    assert found == least(lambda t: norm(matrix(case, t, case.z) - goal))


def test_newton_meets_the_secant_equation_of_the_modified_secant(case):
    w = case.y + 0.1 * norm(case.g0) * case.s
    t = rule(case, "newton(C=0.1, floor=-1e9)")
    assert w @ matrix(case, t) @ case.g == pytest.approx(case.g @ case.s)


def test_zheng_meets_its_conjugacy_condition(case):
    s, y, g = case.s, case.y, case.g
    d = -matrix(case, rule(case, "zheng(t0=0.3, rho=2, eta=0)")) @ g
    assert 2 * case.theta * (y @ d) / (y @ s) == pytest.approx((0.3 - 1) * (g @ s))
    assert rule(case, "zheng(t0=0.3, eta=1e9)") == 0.3


def test_fatemi_minimises_the_penalty_model(case):
    s, y, g = case.s, case.y, case.g

    def model(t):
        d = -matrix(case, t) @ g
        return g @ d + 0.7 * ((g @ s + case.alpha * (d @ y)) ** 2 + (d @ y) ** 2)

    assert rule(case, "fatemi(penalty=0.7)") == least(model)


def test_magnification_makes_the_gradient_orthogonal_where_it_can(make_case):
    solved = 0
    for case in map(make_case, range(20)):

        def cosine(t, case=case):
            return np.linalg.svd(matrix(case, t))[2][0] @ case.g / norm(case.g)

        t = rule(case, "magnification(cap=1e12)")
        if t != rule(case, "euclidean2"):
            solved += 1
            assert abs(cosine(t)) < 1e-7
            assert rule(case, "fixed-point(steps=20000, cap=1e12)") == pytest.approx(t, rel=1e-3)
        for level in (0.3, 0.8):
            restarted = case.turn(Method("dk", restart=f"magnification(cosine={level})")).fresh
            assert restarted == (abs(cosine(rule(case, "dk"))) >= level)
    assert solved > 5


def test_rules_that_the_survey_gives_by_formula(case):
    s, y, g = case.s, case.y, case.g
    a, b, ratio = (y @ y) / (s @ y), (s @ y) / (s @ s), norm(y) / norm(s)
    expected = {
        "hz": 2 * a,
        "ddl(p=0.7, q=0.1)": 0.7 * a - 0.1 * b,
        "zll": a - b / 4,
        "euclidean1": b + ratio,
        "bfgs1": 1 + np.hypot(1, ratio),
        "bfgs2": a + np.hypot(a, ratio),
        "switch(small=0.3)": float(abs(g @ s) <= 0.3 * norm(g) * norm(s)),
        "hs-hz": 2 * a * (abs(2 * a * (g @ s) / (case.d @ y)) <= 1),
    }
    assert {name: rule(case, name) for name in expected} == pytest.approx(expected)
