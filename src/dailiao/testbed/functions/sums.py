"""Functions that are separable, or that join distant unknowns through sums."""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from dailiao._types import Array
from dailiao.testbed.functions.registry import Pair, index, scalable


@scalable(200, 1.0)
def arglina(x: Array) -> Pair:
    """Σ (xᵢ − c)² + n·c², where c = 1 + Σxⱼ/n: a linear fit with 2n residuals"""
    shift = 1 + x.mean()
    r = x - shift
    return r @ r + x.size * shift**2, 2 * (r - r.mean() + shift)


@scalable(5000, 2.0)
def dqrtic(x: Array) -> Pair:
    """Σ (xᵢ − i)⁴"""
    r = x - index(x.size)
    cubic = r * r * r
    return r @ cubic, 4 * cubic


@scalable(5000, 1.0)
def hager(x: Array) -> Pair:
    """Σ exp(xᵢ) − √i·xᵢ"""
    growth, root = np.exp(x), np.sqrt(index(x.size))
    return np.sum(growth - root * x), growth - root


@lru_cache(maxsize=4)
def _gather(n: int, *rules: tuple[int, int]) -> tuple[csr_array, csr_array]:
    """Return the matrix that sums xⱼ over j = 1 + (k·i − c) mod n for each (k, c); also its Aᵀ."""
    rows = np.tile(np.arange(n), len(rules))
    columns = np.concatenate([(k * np.arange(1, n + 1) - c) % n for k, c in rules])
    matrix = csr_array((np.ones(rows.size), (rows, columns)), shape=(n, n))
    return matrix, matrix.T.tocsr()


@scalable(5000, index)
def noncvxu2(x: Array) -> Pair:
    """Σ q² + 4cos q, where q = xᵢ + xⱼ + xₖ, j = 1 + (3i − 2) mod n, k = 1 + (7i − 3) mod n"""
    gather, scatter = _gather(x.size, (1, 1), (3, 2), (7, 3))
    q = gather @ x
    return q @ q + 4 * np.cos(q).sum(), scatter @ (2 * q - 4 * np.sin(q))


@scalable(1000, index)
def penalty1(x: Array) -> Pair:
    """Σ (xᵢ − 1)²/10⁵ + (Σxᵢ² − ¼)²"""
    r, excess = x - 1, x @ x - 0.25
    return 1e-5 * r @ r + excess**2, 2e-5 * r + 4 * excess * x


@scalable(10000, 1.0)
def power(x: Array) -> Pair:
    """(Σ i·xᵢ²)²"""
    weighted = index(x.size) * x
    total = x @ weighted
    return total**2, 4 * total * weighted


@scalable(100, 1.0)
def qing(x: Array) -> Pair:
    """Σ (xᵢ² − i)²"""
    r = x * x - index(x.size)
    return r @ r, 4 * x * r


@scalable(5000, 1.0)
def raydan1(x: Array) -> Pair:
    """Σ i·(exp(xᵢ) − xᵢ)/10"""
    growth, weight = np.exp(x), index(x.size) / 10
    return weight @ (growth - x), weight * (growth - 1)


@scalable(5000, 0.5)
def sparsine(x: Array) -> Pair:
    """Σ i·q²/2, where q sums sin xⱼ over j = 1 + (k·i − 1) mod n for k = 1, 2, 3, 5, 7, 11"""
    gather, scatter = _gather(x.size, *((k, 1) for k in (1, 2, 3, 5, 7, 11)))
    q = gather @ np.sin(x)
    weighted = index(x.size) * q
    return q @ weighted / 2, np.cos(x) * (scatter @ weighted)


@scalable(5000, 0.2)
def trigonometric(x: Array) -> Pair:
    """Σ (n − Σcos xⱼ + i(1 − cos xᵢ) − sin xᵢ)²"""
    # 1 − cos x, without the cancellation that would drown the residuals near the minimum.
    i, sine, versine = index(x.size), np.sin(x), 2 * np.sin(x / 2) ** 2
    r = versine.sum() + i * versine - sine
    return r @ r, 2 * (r.sum() * sine + r * (i * sine + versine - 1))


@scalable(200, lambda n: 1 - index(n) / n)
def vardim(x: Array) -> Pair:
    """Σ (xᵢ − 1)² + q² + q⁴, where q = Σ i(xᵢ − 1)"""
    i, r = index(x.size), x - 1
    q = i @ r
    return r @ r + q**2 + q**4, 2 * r + (2 * q + 4 * q**3) * i
