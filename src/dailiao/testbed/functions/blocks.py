"""Sums of one small function over separate blocks of unknowns, (a, b) or (a, b, c, d)."""

import numpy as np

from dailiao._types import Array
from dailiao.testbed.functions.registry import Pair, scalable


def _interleave(*parts: Array) -> Array:
    return np.stack(parts, axis=1).ravel()


@scalable(5000, (1.0, 0.8), block=2)
def beale(x: Array) -> Pair:
    """Σ (1.5 − a(1 − b))² + (2.25 − a(1 − b²))² + (2.625 − a(1 − b³))²"""
    a, b = x[::2], x[1::2]
    u, v, w = 1 - b, 1 - b * b, 1 - b * b * b
    p, q, r = 1.5 - a * u, 2.25 - a * v, 2.625 - a * w
    by_a, by_b = -(p * u + q * v + r * w), a * (p + b * (2 * q + 3 * b * r))
    return p @ p + q @ q + r @ r, 2 * _interleave(by_a, by_b)


@scalable(5000, (3.0, -1.0, 0.0, 1.0), block=4)
def powellsg(x: Array) -> Pair:
    """Σ (a + 10b)² + 5(c − d)² + (b − 2c)⁴ + 10(a − d)⁴"""
    a, b, c, d = x.reshape(-1, 4).T
    p, q, r, s = a + 10 * b, c - d, b - 2 * c, a - d
    r3, s3 = r * r * r, s * s * s
    gradient = _interleave(2 * p + 40 * s3, 20 * p + 4 * r3, 10 * q - 8 * r3, -10 * q - 40 * s3)
    return p @ p + 5 * q @ q + r @ r3 + 10 * s @ s3, gradient


@scalable(5000, (-1.2, 1.0), block=2)
def srosenbr(x: Array) -> Pair:
    """Σ 100(b − a²)² + (a − 1)²"""
    a, b = x[::2], x[1::2]
    p, q = b - a * a, a - 1
    return 100 * p @ p + q @ q, _interleave(2 * q - 400 * a * p, 200 * p)


@scalable(4000, (-3.0, -1.0), block=4)
def woods(x: Array) -> Pair:
    """Σ 100(b − a²)² + (1 − a)² + 90(d − c²)² + (1 − c)² + 10(b + d − 2)² + (b − d)²/10"""
    a, b, c, d = x.reshape(-1, 4).T
    p, q, r, s = b - a * a, d - c * c, b + d - 2, b - d
    value = np.sum(100 * p * p + (1 - a) ** 2 + 90 * q * q + (1 - c) ** 2 + 10 * r * r + s * s / 10)
    by_a, by_c = 2 * (a - 1) - 400 * a * p, 2 * (c - 1) - 360 * c * q
    return value, _interleave(by_a, 200 * p + 20 * r + s / 5, by_c, 180 * q + 20 * r - s / 5)
