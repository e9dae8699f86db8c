import math

import numpy as np
import pytest
from scipy.special import erfi

from dailiao import InputError
from dailiao.bvp import solve

LINE, SQUARE = (0, 1), [(0, 1), (0, 1)]


@pytest.mark.parametrize(
    ("cause", "f", "domain", "options"),
    [
        (r"f must take the arguments \(x, u\)", lambda x: x, LINE, {}),
        ("gradient=True", lambda x, u, du: du, LINE, {}),
        ("x is a tuple", lambda x, y, u: x * y, SQUARE, {}),
        (r"\(x\)\. Beyond", 1, SQUARE, {"boundary": lambda x, y: x}),
        (r"convection must take", 1, SQUARE, {"convection": lambda x, y: (y, x)}),
        ("x is a tuple", lambda x, u: np.sin(x), SQUARE, {}),
        ("x is a tuple", lambda x, u: x**2, SQUARE, {}),
        ("x is a tuple", lambda x, u: 2 * x, SQUARE, {}),
        ("whole arrays", lambda x, u: math.exp(u), LINE, {}),
        ("whole arrays", 1, LINE, {"diffusion": lambda x: 1 if x < 0.5 else 2}),
        (r"not x\[0\]", lambda x, u: 6 * x[0], LINE, {}),
        (r"not x\[0\] and u\[0\]", lambda x, u: np.exp(u[0]), LINE, {}),
        (r"not x\[0\]", lambda x, u: (u[1], x[0]), LINE, {"components": 2}),
        (r"diffusion gives one number", 1, LINE, {"diffusion": lambda x: 1 + x[0]}),
    ],
)
def test_a_function_of_the_wrong_form_is_named(cause, f, domain, options):
    with pytest.raises(InputError, match=cause):
        solve(f, domain, **options)


def test_a_constant_from_numpy_is_no_mistake():
    assert solve(lambda x, u: np.sqrt(4.0), LINE)(0.5) == pytest.approx(0.25)


def test_an_error_of_the_function_itself_passes_unchanged():
    with pytest.raises(ValueError, match="invalid literal") as caught:
        solve(lambda x, u: int("one"), LINE)
    assert caught.type is ValueError


@pytest.mark.parametrize(("a", "end"), [(0.02, 1.02), (0.01, 1.02), (0.01, 1.3), (0.002, 1.002)])
def test_a_diverging_flow_is_solved_or_is_no_success(a, end):
    solution = solve(0, (-1, end), (1, 2), diffusion=a, convection=lambda x: x)
    primitive = erfi(solution.x / np.sqrt(2 * a))
    exact = 1 + (primitive - primitive[0]) / np.ptp(primitive)
    assert solution.success == (a == 0.02)
    assert abs(solution.u - exact).max() <= 2e-6 or "rounding decides" in solution.message


@pytest.mark.parametrize(("name", "cause"), [("u.csv", "npz"), ("absent/u.npz", "no folder")])
def test_a_bad_name_saves_nothing(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        solve(1, LINE).save(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_an_interrupted_save_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(file, **entries):
        file.write(b"half")
        raise KeyboardInterrupt

    path = tmp_path / "u.npz"
    path.write_bytes(b"old")
    monkeypatch.setattr(np, "savez", fail)
    with pytest.raises(KeyboardInterrupt):
        solve(1, LINE).save(path)
    assert path.read_bytes() == b"old"
