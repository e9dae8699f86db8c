"""Functions that link each unknown to its neighbours. a and b stand for xᵢ and xᵢ₊₁."""

import numpy as np

from dailiao._types import Array
from dailiao.testbed.functions.registry import Pair, index, scalable


def _chain(*slopes: Array) -> Array:
    """Return the gradient from each term's slopes with respect to xᵢ, xᵢ₊₁, …"""
    terms = slopes[0].size
    gradient = np.zeros(terms + len(slopes) - 1, slopes[0].dtype)
    for offset, slope in enumerate(slopes):
        gradient[offset : offset + terms] += slope
    return gradient


@scalable(5000, -1.0)
def broydn3dls(x: Array) -> Pair:
    """Σ ((3 − 2xᵢ)xᵢ − xᵢ₋₁ − 2xᵢ₊₁ + 1)², with zeros beyond the ends"""
    r = (3 - 2 * x) * x + 1
    r[1:] -= x[:-1]
    r[:-1] -= 2 * x[1:]
    return r @ r, 2 * _chain(-r, (3 - 4 * x) * r, -2 * r)[1:-1]


@scalable(10000, 1.0)
def cosine(x: Array) -> Pair:
    """Σ cos(a² − b/2)"""
    angle = x[:-1] ** 2 - x[1:] / 2
    sine = np.sin(angle)
    return np.cos(angle).sum(), _chain(-2 * x[:-1] * sine, sine / 2)


@scalable(5000, lambda n: np.minimum(index(n), 2), block=2)
def cragglvy(x: Array) -> Pair:
    """Σ (eᵃ − b)⁴ + 100(b − c)⁶ + (tan(c − d) + c − d)⁴ + a⁸ + (d − 1)², from each odd i"""
    a, b, c, d = x[:-2:2], x[1:-2:2], x[2::2], x[3::2]
    growth, tangent = np.exp(a), np.tan(c - d)
    p, q, r = growth - b, b - c, tangent + c - d
    p3, q5, r3, a7 = p * p * p, (q * q) ** 2 * q, r * r * r, (a * a * a) ** 2 * a
    turn = 4 * r3 * (2 + tangent * tangent)
    gradient = np.empty_like(x)
    gradient[::2] = _chain(4 * p3 * growth + 8 * a7, turn - 600 * q5)
    gradient[1::2] = _chain(600 * q5 - 4 * p3, 2 * (d - 1) - turn)
    return p @ p3 + 100 * q @ q5 + r @ r3 + a @ a7 + (d - 1) @ (d - 1), gradient


@scalable(10000, lambda n: 1e-4 * index(n) / (n + 1))
def curly10(x: Array) -> Pair:
    """Σ q⁴ − 20q² − q/10, where q = xᵢ + … + xᵢ₊₁₀, with zeros beyond the end"""
    window = np.ones(11)
    q = np.convolve(x, window)[10:]
    slope = q * (4 * q * q - 40) - 0.1
    return q @ (q * (q * q - 20) - 0.1), np.convolve(slope, window)[:-10]


@scalable(10000, -1.0)
def dixon3dq(x: Array) -> Pair:
    """(x₁ − 1)² + Σᵢ₌₂ (a − b)² + (xₙ − 1)²"""
    r = x[:-1] - x[1:]
    r[0] = 0
    gradient, ends = _chain(2 * r, -2 * r), x[[0, -1]] - 1
    gradient[[0, -1]] += 2 * ends
    return r @ r + ends @ ends, gradient


@scalable(5000, 3.0)
def dqdrtic(x: Array) -> Pair:
    """Σ xᵢ² + 100xᵢ₊₁² + 100xᵢ₊₂²"""
    gradient = _chain(2 * x[:-2], 200 * x[1:-1], 200 * x[2:])
    return x @ gradient / 2, gradient


@scalable(2000, 8.0)
def edensch(x: Array) -> Pair:
    """16 + Σ (a − 2)⁴ + (ab − 2b)² + (b + 1)²"""
    p, b = x[:-1] - 2, x[1:]
    p3, q = p * p * p, p * b
    value = 16 + p @ p3 + q @ q + (b + 1) @ (b + 1)
    return value, _chain(4 * p3 + 2 * q * b, 2 * (q * p + b + 1))


@scalable(5000, 2.0)
def engval1(x: Array) -> Pair:
    """Σ (a² + b²)² − 4a + 3"""
    a, b = x[:-1], x[1:]
    q = a * a + b * b
    return np.sum(q * q - 4 * a + 3), _chain(4 * q * a - 4, 4 * q * b)


@scalable(1000, -1.0)
def extrosnb(x: Array) -> Pair:
    """(x₁ − 1)² + Σ 100(b − a²)²"""
    r = x[1:] - x[:-1] ** 2
    gradient = _chain(-400 * x[:-1] * r, 200 * r)
    gradient[0] += 2 * (x[0] - 1)
    return (x[0] - 1) ** 2 + 100 * r @ r, gradient


@scalable(5000, lambda n: np.r_[0.5, -2.0, np.zeros(n - 2)])
def freuroth(x: Array) -> Pair:
    """Σ (a − 13 + ((5 − b)b − 2)b)² + (a − 29 + ((b + 1)b − 14)b)²"""
    a, b = x[:-1], x[1:]
    p, q = a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((b + 1) * b - 14) * b
    by_b = p * ((10 - 3 * b) * b - 2) + q * ((3 * b + 2) * b - 14)
    return p @ p + q @ q, 2 * _chain(p + q, by_b)


@scalable(500, lambda n: index(n) / (n + 1))
def genrose(x: Array) -> Pair:
    """1 + Σ 100(b − a²)² + (b − 1)²"""
    p, q = x[1:] - x[:-1] ** 2, x[1:] - 1
    return 1 + 100 * p @ p + q @ q, _chain(-400 * x[:-1] * p, 200 * p + 2 * q)


@scalable(5000, 3.0)
def tointgss(x: Array) -> Pair:
    """Σ (10/(n − 2) + c²)·(2 − exp(−(a − b)²/(0.1 + c²))), where c = xᵢ₊₂"""
    gap, c = x[:-2] - x[1:-1], x[2:]
    weight, ratio = 10 / (x.size - 2) + c * c, gap / (0.1 + c * c)
    bell = np.exp(-gap * ratio)
    by_a = 2 * weight * bell * ratio
    return weight @ (2 - bell), _chain(by_a, -by_a, c * (4 - 2 * bell - by_a * ratio))


@scalable(5000, 1.0)
def tridia(x: Array) -> Pair:
    """(x₁ − 1)² + Σ (i + 1)(2b − a)²"""
    r = 2 * x[1:] - x[:-1]
    weighted = index(x.size)[1:] * r
    gradient = _chain(-2 * weighted, 4 * weighted)
    gradient[0] += 2 * (x[0] - 1)
    return (x[0] - 1) ** 2 + r @ weighted, gradient
