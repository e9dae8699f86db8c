"""`check_gradient`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dailiao._errors import InputError
from dailiao._types import Array
from dailiao.solvers.functions import ValueOnly
from dailiao.solvers.layout import Layout
from dailiao.solvers.minimize import objective

_ONE_BY_ONE = 64


@dataclass(frozen=True)
class GradientCheck:
    """The verdict of `check_gradient`. It is true if the gradient agrees with the function.

    Attributes
    ----------
    ok : bool
    error : float
        The largest disagreement, relative to the size of the gradient.
    index : tuple of int or None
        An entry that is wrong.
    message : str
    """

    ok: bool
    error: float
    index: tuple[int, ...] | None
    message: str

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return self.message


def check_gradient(
    fun: Callable[..., Any], x0: ArrayLike, *, jac: Callable[..., Any] | bool, args: Any = ()
) -> GradientCheck:
    """Compare a gradient with differences of the function at `x0`.

    The arguments are those of `minimize`. Up to 64 unknowns are checked one by one. More are
    checked in 64 groups along random signs, and a group that fails is halved down to one entry,
    so that the check takes about 400 evaluations at any size. Choose a point with no special
    structure: at a minimum, or at zero, many wrong gradients are right.

    Examples
    --------
    >>> check_gradient(lambda x: x @ x, [1.0, 2.0], jac=lambda x: 2 * x).ok
    True
    >>> check_gradient(lambda x: x @ x, [1.0, 2.0], jac=lambda x: x * [2, 3]).index
    (1,)
    """
    if not (jac is True or callable(jac)):
        raise InputError(f"jac must be a function or True, not {jac!r:.60}.")
    layout = Layout(x0)
    problem, x = objective(fun, jac, args, layout), layout.inward("x0", x0)
    value, gradient = problem.evaluate(x)
    if not (np.isfinite(value) and np.isfinite(gradient).all()):
        raise InputError("The function or its gradient is NaN or infinite at x0.")
    noise = max(problem.precision, float(np.finfo(x.dtype).eps))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], x.size)
    steps = signs * noise**0.25 / 4 * np.maximum(np.abs(x), 1.0)

    def value_at(place: Array) -> float:
        return (
            problem.value(place) if isinstance(problem, ValueOnly) else problem.evaluate(place)[0]
        )

    def compare(group: Array) -> tuple[float, float]:
        """Return the relative disagreement beyond the differences' own error, and their slope."""
        move = np.zeros_like(x)
        move[group] = steps[group]
        move = (x + move) - x
        wide, middle, fine = (
            (value_at(x + k * move) - value_at(x - k * move)) / (2 * k) for k in (4, 2, 1)
        )
        measured = (4 * fine - middle) / 3
        if not np.isfinite(wide + measured):
            raise InputError("The function is NaN or infinite close to x0. Check at another point.")
        doubt = abs(measured - (4 * middle - wide) / 3) + 20 * noise * abs(value)
        size = float(np.linalg.norm(gradient * move)) + abs(measured) + doubt
        excess = max(abs(measured - float(gradient @ move)) - doubt, 0.0)
        return excess / size if excess else 0.0, measured / float(move[group[0]])

    groups = np.array_split(np.arange(x.size), min(x.size, _ONE_BY_ONE))
    errors = [compare(group)[0] for group in groups]
    error, group = max(errors), groups[int(np.argmax(errors))]
    if error <= 100 * noise**0.5:
        return GradientCheck(True, error, None, "The gradient agrees with the function.")
    while group.size > 1:
        group = max(np.array_split(group, 2), key=lambda half: compare(half)[0])
    entry = int(group[0])
    index = tuple(map(int, np.unravel_index(entry // (x.size // layout.size), layout.shape)))
    found = f"jac gives {gradient[entry]:.6g}, differences give {compare(group)[1]:.6g}"
    return GradientCheck(False, error, index, f"The gradient is wrong at index {index}: {found}.")
