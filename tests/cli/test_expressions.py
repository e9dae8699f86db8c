import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dailiao import InputError
from dailiao.cli.expressions import FUNCTIONS, read_expression


def value(text):
    return read_expression("F", text, ["x", "u"])({"x": np.array(2.0), "u": np.array(3.0)})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + x^2*u", 13),
        ("-x^2", -4),
        ("x^u^2", 512),
        ("x**-1", 0.5),
        (" max(x, u) - step(x - u) + 1e-1", 3.1),
        ("atan2(1, 1) * erf(99) * log(e)", math.pi / 4),
        ("9^9^9^9", math.inf),
        ("1/0", math.inf),
    ],
)
def test_arithmetic(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("open(x)", "unknown function 'open'"),
        ("np.exp(u)", "an attribute is not allowed, in 'np.exp'"),
        ("u[0]", "indexing"),
        ("y", "unknown name 'y'"),
        ("x < 1", "comparison"),
        ("x % 2", "operator"),
        ("'text'", "not a real number"),
        ("2j", "not a real number"),
        ("exp(u, x)", "takes 1"),
        ("exp(u, out=x)", "this call"),
        ("exp", "is a function"),
        ("ln(u)", "Did you mean 'log'"),
        ("2x", "cannot read"),
        ("0,5", "one formula"),
        ("x # u", "'#'"),
        ("1e999", "too large"),
        ("9" * 400, "too large"),
        ("-" * 5000 + "x", "nested"),
        ("x+" * 4000 + "x", "nested"),
        ("x" * 20_000, "longer than"),
    ],
    ids=lambda text: text[:20],
)
def test_anything_else_is_refused_by_name(text, named):
    with pytest.raises(InputError, match=named):
        value(text)


PIECES = [*FUNCTIONS, *"xu()+-*/^,.01e[]<'\\ \n\0", "pi", "1e308", " if ", "lambda", "*x", ":="]
FORMULAS = st.recursive(
    st.sampled_from(["x", "u", "0", "-1", "1e308", "0.5"]),
    lambda part: (
        st.builds("({}{}{})".format, part, st.sampled_from("+-*/^,%"), part)
        | st.builds("{}({})".format, st.sampled_from(list(FUNCTIONS)), part)
    ),
    max_leaves=8,
)


@settings(max_examples=300, derandomize=True, database=None, deadline=None)
@given(FORMULAS | st.lists(st.sampled_from(PIECES)).map("".join) | st.text())
def test_any_text_gives_a_real_number_or_our_error(text):
    try:
        result = value(text)
    except InputError:
        return
    assert np.asarray(result).dtype == np.float64
