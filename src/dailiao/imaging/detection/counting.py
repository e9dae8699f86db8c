"""Counts in windows and by class, with narrow integers so that they take little time and memory."""

import numpy as np

from dailiao._types import Array

# np.bincount widens its input to eight bytes an item.
_CHUNK = 1 << 16


def count_around(marked: Array, radius: int) -> Array:
    """Count the marked pixels in the square of `radius` around each pixel, itself left out.

    A window that would cross the border is moved inside the plane, so all have the same size
    (`window_size`). Mirroring would count a pixel as its own neighbour.
    """
    sums = marked.view(np.uint8)
    if radius > 7:
        sums = sums.astype(np.uint16)
    for _ in range(2):
        sums = _sum_down(sums, 2 * radius + 1).T
    return np.asarray(sums - marked.view(np.uint8))


def window_size(shape: tuple[int, ...], radius: int) -> int:
    """Return the largest count that `count_around` can give on a plane of `shape`."""
    return min(shape[-2], 2 * radius + 1) * min(shape[-1], 2 * radius + 1) - 1


def _sum_down(values: Array, length: int) -> Array:
    """Sum `length` consecutive rows, from runs of 1, 2, 4, … rows."""
    length = min(length, len(values))
    first, count = length // 2, len(values) - length + 1
    sums = np.zeros_like(values)
    inner = sums[first : first + count]
    runs, done = values, 0
    for run in (1 << bit for bit in range(length.bit_length())):
        if run > 1:
            runs = runs[: -run // 2] + runs[run // 2 :]
        if length & run:
            inner += runs[done : done + count]
            done += run
    sums[:first] = inner[0]
    sums[first + count :] = inner[-1]
    return sums


def arrangement(marked: Array) -> Array:
    """Return for each pixel off the border a byte with one bit for each marked neighbour."""
    bits = marked.view(np.uint8)
    triples = bits[:, :-2] + 2 * bits[:, 1:-1] + 4 * bits[:, 2:]
    return np.asarray(triples[:-2] + 8 * triples[2:] + 64 * bits[1:-1, :-2] + 128 * bits[1:-1, 2:])


def grade(counts: Array, steps: Array) -> Array:
    """Return for each count the number of `steps` that it exceeds."""
    grades = np.zeros(counts.shape, np.uint8)
    for step in steps.tolist():
        grades += (counts > step).view(np.uint8)
    return grades


def tally(classes: Array, count: int) -> Array:
    """Return how often each of `range(count)` occurs in `classes`."""
    flat = classes.ravel()
    totals = np.zeros(count, np.int64)
    for start in range(0, flat.size, _CHUNK):
        totals += np.bincount(flat[start : start + _CHUNK], minlength=count)
    return totals
