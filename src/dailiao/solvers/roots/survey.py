"""A few random differences, which tell how the Jacobian J is scaled and whether it is symmetric."""

import math

import numpy as np

from dailiao.kernel.vectors import Point
from dailiao.solvers.roots.search import RootSearch

_PROBES = 6
#: Rows whose sizes differ by less than this are left unscaled: the estimate's noise would cost more.
_SPREAD = 30.0


def survey(search: RootSearch, point: Point) -> float:
    """Rescale the search if J is badly scaled at `point`. Return ‖J − Jᵀ‖/‖J + Jᵀ‖, roughly."""
    vectors, x = search.vectors, point.x
    signs = np.random.default_rng(search.run.nfev)
    adjustable = search.problem.preconditioner is None
    root = np.ones_like(x) if search.diagonal is None else np.sqrt(search.diagonal)
    skew = symmetric = 0.0
    for attempt in range(4):
        squares = np.zeros_like(x)
        size = search.epsilon ** (1 / 3) * max(vectors.max_abs(x), 1e-3) / vectors.max_abs(root)
        earlier = []
        skew = symmetric = 0.0
        for _ in range(_PROBES):
            probe = search.visit(x + size * root * (2 * signs.integers(2, size=x.size, dtype=np.int8) - 1))
            s, y = probe.x - x, probe.gradient - point.gradient
            if not math.isfinite(vectors.norm(y)):
                continue
            for other_s, other_y in earlier:
                one, other = vectors.dot(s, other_y), vectors.dot(other_s, y)
                skew, symmetric = math.hypot(skew, one - other), math.hypot(symmetric, one + other)
            earlier = [*earlier[-1:], (s, y)]
            squares += (y * root / size) ** 2
        rows = np.sqrt(squares / _PROBES)
        seen = rows[rows > 0]
        if not adjustable or not seen.size:
            break
        low, middle, high = np.quantile(seen, [0.1, 0.5, 1.0])
        if not high > _SPREAD * low:
            break
        root = root / np.sqrt(np.where(rows > 0, np.maximum(rows, low / 10), middle))
        search.diagonal = root * root
    return skew / symmetric if symmetric else math.inf
