"""Predicts each pixel from its neighbours, by a linear rule fitted to the pixels around it.

The prediction is the mean b of the four nearest neighbours plus Σ cₖfₖ. Five features fₖ are the
means of opposite neighbours less b, so the rule can follow an edge or stripes in any direction;
the sixth is a guide from the other channels. The c minimise Σ w(u − b − Σ cₖfₖ)² + λ|c|² over a
square of 3×3 cells, where w is the trust in a pixel and λ a ridge.
"""

import numpy as np

from dailiao._jit import compiled
from dailiao._threads import in_bands
from dailiao._types import Array

_CELL = 4
_FEATURES = 6
_ROWS_PER_BAND = 16


def predict(estimate: Array, trust: Array, guide: Array, ridge: float) -> Array:
    """Return the prediction of each pixel of a float32 plane that has at least 3×3 pixels."""
    height, width = estimate.shape
    rows, columns = -(-height // _CELL), -(-width // _CELL)
    padded = np.pad(estimate, 2, "reflect")
    sums = np.zeros((rows + 2, columns + 2, _FEATURES, _FEATURES + 1), np.float32)
    in_bands(_gather, rows, padded, trust, guide, sums, grain=_ROWS_PER_BAND)
    sums = sums[:-2] + sums[1:-1] + sums[2:]
    sums = sums[:, :-2] + sums[:, 1:-1] + sums[:, 2:]
    predicted = np.empty_like(estimate)
    in_bands(_apply, rows, padded, guide, sums, float(ridge), predicted, grain=_ROWS_PER_BAND)
    return predicted


@compiled
def _features(padded: Array, guide: Array, row: int, column: int) -> tuple[float, ...]:
    """Return the features of a pixel, and then its own offset from the base."""
    y, x, half = row + 2, column + 2, np.float32(0.5)
    across = half * (padded[y, x - 1] + padded[y, x + 1])
    base = half * (across + half * (padded[y - 1, x] + padded[y + 1, x]))
    return (
        across - base,
        half * (padded[y - 1, x - 1] + padded[y + 1, x + 1]) - base,
        half * (padded[y - 1, x + 1] + padded[y + 1, x - 1]) - base,
        half * (padded[y, x - 2] + padded[y, x + 2]) - base,
        half * (padded[y - 2, x] + padded[y + 2, x]) - base,
        guide[row, column],
        padded[y, x] - base,
    )


@compiled
def _gather(start: int, stop: int, padded: Array, trust: Array, guide: Array, sums: Array) -> None:
    """Add up the upper triangle of each cell's normal equations."""
    for row in range(_CELL * start, min(_CELL * stop, trust.shape[0])):
        for column in range(trust.shape[1]):
            features = _features(padded, guide, row, column)
            cell = sums[row // _CELL + 1, column // _CELL + 1]
            for first in range(_FEATURES):
                weighted = trust[row, column] * features[first]
                for second in range(first, _FEATURES + 1):
                    cell[first, second] += weighted * features[second]


@compiled
def _apply(
    start: int, stop: int, padded: Array, guide: Array, sums: Array, ridge: float, out: Array
) -> None:
    rule = np.empty(_FEATURES, np.float32)
    for top in range(start, stop):
        for left in range(sums.shape[1]):
            _solve(sums[top, left], ridge, rule)
            for row in range(_CELL * top, min(_CELL * (top + 1), out.shape[0])):
                for column in range(_CELL * left, min(_CELL * (left + 1), out.shape[1])):
                    features = _features(padded, guide, row, column)
                    value = padded[row + 2, column + 2] - features[_FEATURES]
                    for index in range(_FEATURES):
                        value += rule[index] * features[index]
                    out[row, column] = value


@compiled
def _solve(system: Array, ridge: float, rule: Array) -> None:
    """Eliminate in place: a call to LAPACK would cost many times more than six unknowns do."""
    for pivot in range(_FEATURES):
        # The relative term keeps the pivots positive in float32.
        system[pivot, pivot] = 1.001 * system[pivot, pivot] + ridge
    for pivot in range(_FEATURES):
        for row in range(pivot + 1, _FEATURES):
            factor = system[pivot, row] / system[pivot, pivot]
            for column in range(row, _FEATURES + 1):
                system[row, column] -= factor * system[pivot, column]
    for row in range(_FEATURES - 1, -1, -1):
        value = system[row, _FEATURES]
        for column in range(row + 1, _FEATURES):
            value -= system[row, column] * rule[column]
        rule[row] = value / system[row, row]
