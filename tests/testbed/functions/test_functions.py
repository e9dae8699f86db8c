import numpy as np
import pytest

from dailiao.testbed import numpy_problems

PROBLEMS = numpy_problems(n=24) + numpy_problems(n=13)


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda p: f"{p.name}-{p.n}")
def test_gradient_equals_the_complex_step_derivative(problem):
    x = np.random.default_rng(0).uniform(-0.7, 0.7, problem.n)
    x.flags.writeable = False
    derivative = [problem.fun(x + 1e-30j * unit)[0].imag / 1e-30 for unit in np.eye(problem.n)]
    scale = np.abs(derivative).max()
    np.testing.assert_allclose(problem.fun(x)[1], derivative, rtol=1e-11, atol=1e-14 * scale)


N = 24
COUNT = np.arange(1.0, N + 1)


@pytest.mark.parametrize(
    ("name", "minimiser", "least"),
    [
        ("ARGLINA", -np.ones(N), N),
        ("ARWHEAD", np.r_[np.ones(N - 1), 0], 0),
        ("BEALE", np.resize([3, 0.5], N), 0),
        ("DIXMAANP", np.zeros(N), 1),
        ("DIXON3DQ", np.ones(N), 0),
        ("DQRTIC", COUNT, 0),
        ("EXTROSNB", np.ones(N), 0),
        ("GENROSE", np.ones(N), 1),
        ("HAGER", np.log(COUNT) / 2, np.sqrt(COUNT) @ (1 - np.log(COUNT) / 2)),
        ("LIARWHD", np.ones(N), 0),
        ("NONDIA", np.ones(N), 0),
        ("POWELLSG", np.zeros(N), 0),
        ("QING", np.sqrt(COUNT), 0),
        ("RAYDAN1", np.zeros(N), N * (N + 1) / 20),
        ("SINQUAD", np.ones(N), 0),
        ("SROSENBR", np.ones(N), 0),
        ("TQUARTIC", np.ones(N), 0),
        ("TRIDIA", 2 ** (1 - COUNT), 0),
        ("TRIGONOMETRIC", np.zeros(N), 0),
        ("VARDIM", np.ones(N), 0),
        ("WOODS", np.ones(N), 0),
    ],
)
def test_known_minima(name, minimiser, least):
    value, gradient = numpy_problems(name, n=N)[0].fun(minimiser)
    assert value == pytest.approx(least, abs=1e-12)
    assert np.abs(gradient).max() < 1e-12


@pytest.mark.parametrize(
    ("name", "each_block", "blocks"),
    [("SROSENBR", 24.2, 12), ("WOODS", 19192, 6), ("POWELLSG", 215, 6), ("ENGVAL1", 59, 23)],
)
def test_classical_values_at_the_start(name, each_block, blocks):
    [problem] = numpy_problems(name, n=N)
    assert problem.fun(problem.x0)[0] == pytest.approx(each_block * blocks)


def test_trigonometric_equals_its_plain_formula():
    x = np.random.default_rng(0).normal(size=N)
    residuals = N - np.cos(x).sum() + COUNT * (1 - np.cos(x)) - np.sin(x)
    assert numpy_problems("trigonometric", n=N)[0].fun(x)[0] == pytest.approx(residuals @ residuals)
