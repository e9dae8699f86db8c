"""Separable smoothing of a float32 plane."""

import numpy as np

from dailiao._jit import compiled
from dailiao._threads import in_bands
from dailiao._types import Array

# Fewer pixels than this take less time than handing them to another thread.
_PIXELS_PER_BAND = 100_000


def row_grain(plane: Array) -> int:
    """Return the fewest rows of `plane` that are worth a thread."""
    return int(_PIXELS_PER_BAND // plane.shape[1]) + 1


def window(width: float, radius: int, power: float = 2.0) -> Array:
    """Return the taps exp(−|k/width|^power / 2) for k = 0 … radius. Both sides add up to 1."""
    taps = np.exp(-0.5 * (np.arange(radius + 1) / width) ** power)
    return np.asarray(taps / (2 * taps.sum() - taps[0]), np.float32)


def smooth(plane: Array, taps: Array) -> Array:
    """Return `plane` convolved with a `window` along both axes, its edge pixels repeated."""
    smoothed = np.empty_like(plane)
    in_bands(_smooth_rows, len(plane), plane, taps, smoothed, grain=row_grain(plane))
    return smoothed


@compiled
def _smooth_rows(start: int, stop: int, plane: Array, taps: Array, smoothed: Array) -> None:
    height, width = plane.shape
    radius = len(taps) - 1
    line = np.empty(width + 2 * radius, np.float32)
    middle = line[radius:]
    for i in range(start, stop):
        row, out, tap = plane[i], smoothed[i], taps[0]
        for j in range(width):
            middle[j] = tap * row[j]
        for k in range(1, radius + 1):
            above, below, tap = plane[max(i - k, 0)], plane[min(i + k, height - 1)], taps[k]
            for j in range(width):
                middle[j] += tap * (above[j] + below[j])
        for k in range(radius):
            line[k] = middle[0]
            middle[width + k] = middle[width - 1]
        tap = taps[0]
        for j in range(width):
            out[j] = tap * middle[j]
        for k in range(1, radius + 1):
            left, right, tap = line[radius - k :], line[radius + k :], taps[k]
            for j in range(width):
                out[j] += tap * (left[j] + right[j])
