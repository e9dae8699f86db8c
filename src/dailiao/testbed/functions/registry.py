"""The table of scalable functions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from dailiao._types import Array

Pair: TypeAlias = tuple[Any, Array]
Function: TypeAlias = Callable[[Array], Pair]
Start: TypeAlias = Callable[[int], Array]

#: Every function is defined from this size on.
SMALLEST = 12


@dataclass(frozen=True)
class Scalable:
    """A function, its start and its usual size. Any size is a multiple of `block`."""

    function: Function
    start: Start
    size: int
    block: int = 1


FUNCTIONS: dict[str, Scalable] = {}


def scalable(
    size: int, start: float | tuple[float, ...] | Start, block: int = 1
) -> Callable[[Function], Function]:
    """Return a decorator that enters a function. Numbers in `start` are repeated to fill x."""

    def enter(function: Function) -> Function:
        fill = start if callable(start) else lambda n: np.resize(np.array(start, float), n)
        FUNCTIONS[function.__name__.upper()] = Scalable(function, fill, size, block)
        return function

    return enter


def index(n: int) -> Array:
    """Return 1, …, n."""
    return np.arange(1.0, n + 1)
