"""Dixon and Maany's family, DIXMAANA to DIXMAANP."""

from functools import lru_cache, partial
from itertools import product

import numpy as np

from dailiao._types import Array
from dailiao.testbed.functions.registry import FUNCTIONS, Pair, Scalable, index


@lru_cache(maxsize=4)
def _ramps(n: int) -> tuple[Array, Array, Array]:
    ramp = index(n) / n
    return np.ones(n), ramp, ramp * ramp


def dixon_maany(x: Array, *, beta: float, gamma: float, outer: int, inner: int) -> Pair:
    """1 + Σ uᵢxᵢ² + βΣ vᵢxᵢ²(xᵢ₊₁ + xᵢ₊₁²)² + γΣ vᵢxᵢ²xᵢ₊ₘ⁴ + γΣ uᵢxᵢxᵢ₊₂ₘ

    Here m = n/3; u and v are i/n to the powers `outer` and `inner`.
    """
    m, ramps, square = x.size // 3, _ramps(x.size), x * x
    u, v = ramps[outer], ramps[inner]
    value, gradient = 1 + u @ square, 2 * u * x

    link = x[1:] + square[1:]
    near = beta * v[:-1] * x[:-1] * link
    value += near @ (x[:-1] * link)
    gradient[:-1] += 2 * near * link
    gradient[1:] += 2 * near * x[:-1] * (1 + 2 * x[1:])

    middle = gamma * v[:-m] * x[:-m] * square[m:]
    value += middle @ (x[:-m] * square[m:])
    gradient[:-m] += 2 * middle * square[m:]
    gradient[m:] += 4 * middle * x[:-m] * x[m:]

    far = gamma * u[:m]
    gradient[:m] += far * x[-m:]
    gradient[-m:] += far * x[:m]
    return value + far @ (x[:m] * x[-m:]), gradient


_POWERS = ((0, 0), (1, 0), (2, 0), (2, 1))
_WEIGHTS = ((0.0, 0.125), (0.0625, 0.0625), (0.125, 0.125), (0.26, 0.26))

FUNCTIONS.update(
    {
        f"DIXMAAN{letter}": Scalable(
            partial(dixon_maany, beta=beta, gamma=gamma, outer=outer, inner=inner),
            lambda n: np.full(n, 2.0),
            size=3000,
            block=3,
        )
        for letter, ((outer, inner), (beta, gamma)) in zip(
            "ABCDEFGHIJKLMNOP", product(_POWERS, _WEIGHTS), strict=True
        )
    }
)
