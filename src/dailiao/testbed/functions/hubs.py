"""Functions in which a few unknowns appear in every term."""

import numpy as np

from dailiao._types import Array
from dailiao.testbed.functions.registry import Pair, scalable


@scalable(5000, 1.0)
def arwhead(x: Array) -> Pair:
    """Σᵢ₌₁ⁿ⁻¹ (xᵢ² + xₙ²)² − 4xᵢ + 3"""
    head = x[:-1]
    q = head * head + x[-1] ** 2
    return np.sum(q * q - 4 * head + 3), np.append(4 * q * head - 4, 4 * x[-1] * q.sum())


@scalable(5000, 1.0)
def bdqrtic(x: Array) -> Pair:
    """Σᵢ₌₁ⁿ⁻⁴ (3 − 4xᵢ)² + (xᵢ² + 2xᵢ₊₁² + 3xᵢ₊₂² + 4xᵢ₊₃² + 5xₙ²)²"""
    weights = np.arange(1.0, 5.0)
    p, q = 3 - 4 * x[:-4], np.correlate(x[:-1] ** 2, weights) + 5 * x[-1] ** 2
    gradient = 4 * x * np.append(np.convolve(q, weights), 5 * q.sum())
    gradient[:-4] -= 8 * p
    return p @ p + q @ q, gradient


@scalable(10000, 0.0)
def box(x: Array) -> Pair:
    """Σ (xᵢ + x₁)² + (xᵢ + xₙ)² + (xᵢ + xₘ)² − xᵢ/2 + xᵢ⁴, where m = ⌊n/2⌋"""
    cubic = x * x * x
    value, gradient = x @ (cubic - 0.5), 4 * cubic - 0.5
    for hub in (0, -1, x.size // 2 - 1):
        r = x + x[hub]
        value += r @ r
        gradient += 2 * r
        gradient[hub] += 2 * r.sum()
    return value, gradient


@scalable(1000, 0.0)
def eg2(x: Array) -> Pair:
    """Σᵢ₌₁ⁿ⁻¹ sin(x₁ + xᵢ² − 1) + sin(xₙ²)/2"""
    angle, last = x[0] + x[:-1] ** 2 - 1, x[-1] ** 2
    cosine = np.cos(angle)
    gradient = x * np.append(2 * cosine, np.cos(last))
    gradient[0] += cosine.sum()
    return np.sin(angle).sum() + np.sin(last) / 2, gradient


@scalable(5000, 4.0)
def liarwhd(x: Array) -> Pair:
    """Σ 4(xᵢ² − x₁)² + (xᵢ − 1)²"""
    p, q = x * x - x[0], x - 1
    gradient = 16 * x * p + 2 * q
    gradient[0] -= 8 * p.sum()
    return 4 * p @ p + q @ q, gradient


@scalable(5000, -1.0)
def nondia(x: Array) -> Pair:
    """(x₁ − 1)² + Σᵢ₌₁ⁿ⁻¹ 100(x₁ − xᵢ²)²"""
    r = x[0] - x[:-1] ** 2
    gradient = np.append(-400 * x[:-1] * r, 0)
    gradient[0] += 2 * (x[0] - 1) + 200 * r.sum()
    return (x[0] - 1) ** 2 + 100 * r @ r, gradient


@scalable(5000, (1.0, -1.0))
def nondquar(x: Array) -> Pair:
    """(x₁ − x₂)² + Σᵢ₌₁ⁿ⁻² (xᵢ + xᵢ₊₁ + xₙ)⁴ + (xₙ₋₁ − xₙ)²"""
    r, ends = x[:-2] + x[1:-1] + x[-1], x[[0, -2]] - x[[1, -1]]
    cubic = r * r * r
    gradient = 4 * np.append(np.convolve(cubic, [1.0, 1.0]), cubic.sum())
    gradient[[0, -2]] += 2 * ends
    gradient[[1, -1]] -= 2 * ends
    return r @ cubic + ends @ ends, gradient


@scalable(5000, 0.1)
def sinquad(x: Array) -> Pair:
    """(x₁ − 1)⁴ + Σᵢ₌₂ⁿ⁻¹ (sin(xᵢ − xₙ) − x₁² + xᵢ²)² + (xₙ² − x₁²)²"""
    first, inner, last = x[0], x[1:-1], x[-1]
    r, q = np.sin(inner - last) - first**2 + inner * inner, last**2 - first**2
    wave = 2 * r * np.cos(inner - last)
    by_first = 4 * (first - 1) ** 3 - 4 * first * (r.sum() + q)
    gradient = np.concatenate([[by_first], wave + 4 * r * inner, [4 * last * q - wave.sum()]])
    return (first - 1) ** 4 + r @ r + q * q, gradient


@scalable(5000, 0.1)
def tquartic(x: Array) -> Pair:
    """(x₁ − 1)² + Σ (x₁² − xᵢ²)²"""
    r = x[0] ** 2 - x * x
    gradient = -4 * x * r
    gradient[0] += 2 * (x[0] - 1) + 4 * x[0] * r.sum()
    return (x[0] - 1) ** 2 + r @ r, gradient
