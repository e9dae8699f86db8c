"""A bounded sample of an image's pixels, each with its neighbours, from which noise is judged."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dailiao._types import Array

_RADIUS = 3
_SIDE = 2 * _RADIUS + 1
_ROWS, _COLUMNS = np.indices((_SIDE, _SIDE)).reshape(2, -1) - _RADIUS
_BY_DISTANCE = np.lexsort((_ROWS**2 + _COLUMNS**2, np.maximum(abs(_ROWS), abs(_COLUMNS))))

# Rows of `Survey.around`: the neighbours that share a side, and the rings at 1, 2 and 3 pixels.
SIDES, RING_1, RING_2, RING_3 = slice(0, 4), slice(0, 8), slice(8, 24), slice(24, 48)
WITHIN_2 = slice(0, 24)

# The directions in which each polarity stands out.
SIGNS = {"both": (1, -1), "bright": (1,), "dark": (-1,)}


@dataclass(frozen=True)
class Span:
    """The range of values that stands for 0 to 1."""

    low: float
    high: float

    def normalise(self, samples: Array) -> Array:
        """Return `samples` on that scale as float32. NaN and Inf become NaN."""
        # Halves cannot overflow.
        halves = np.multiply(samples, 0.5, dtype=np.result_type(samples.dtype, np.float32))
        halves -= self.low / 2
        with np.errstate(over="ignore"):
            halves /= self.high / 2 - self.low / 2
        if samples.dtype.kind == "f":
            halves[~np.isfinite(samples)] = np.nan
        return np.asarray(np.clip(halves, -1e12, 1e12), np.float32)


@dataclass(frozen=True, eq=False)
class Survey:
    """Sampled `values` and, one row for each position, the 48 neighbours `around` them."""

    span: Span
    values: Array
    around: Array

    @cached_property
    def ranked(self) -> Array:
        """The 24 nearest neighbours of each sample in ascending order, one row a sample."""
        return np.sort(np.ascontiguousarray(self.around[WITHIN_2].T), axis=1)

    @cached_property
    def ground(self) -> Array:
        """The middle of the densest half of those neighbours, which impulses hardly move."""
        widths = self.ranked[:, 11:] - self.ranked[:, :-11]
        return np.asarray(self.ranked[np.arange(len(widths)), widths.argmin(axis=1) + 6])


def take_survey(planes: Array, size: int) -> Survey | None:
    """Sample about `size` pixels off the border, or return None if there is nothing to compare."""
    if min(planes.shape[1:]) < _SIDE or planes.size == 0:
        return None
    windows = sliding_window_view(planes, (_SIDE, _SIDE), axis=(1, 2))
    total = windows.size // _SIDE**2
    size = min(size, total)
    # One pick at random from each run of pixels: a stride would fall in step with the columns.
    bounds = np.arange(size + 1) * total // size
    picks = bounds[:-1] + (np.random.default_rng(0).random(size) * np.diff(bounds)).astype(int)
    samples = windows[np.unravel_index(picks, windows.shape[:3])].reshape(size, -1)
    if samples.dtype.kind == "f":
        samples = _without_missing(samples)
    if samples.size == 0:
        return None
    span = Span(float(samples.min()), float(samples.max()))
    if not 0 < span.high / 2 - span.low / 2 < np.inf:
        return None
    scaled = span.normalise(samples.T[_BY_DISTANCE])
    return Survey(span, scaled[0], scaled[1:])


def _without_missing(samples: Array) -> Array:
    """Drop the missing samples, and let a missing neighbour copy the one opposite."""
    finite = np.isfinite(samples)
    if finite.all():
        return samples
    samples = np.where(finite, samples, samples[:, ::-1])
    return np.asarray(samples[np.isfinite(samples).all(axis=1)])


def lowest(scores: Array, share: float) -> Array:
    """Mark the samples with the lowest scores: at least that `share`, and all that tie."""
    rank = int(share * (len(scores) - 1))
    return np.asarray(scores <= np.partition(scores, rank)[rank])


def count(marks: Array) -> Array:
    """Count the marked neighbours of each sample."""
    return np.asarray(marks.sum(axis=0, dtype=np.uint8))


def excerpt(planes: Array, size: int) -> Array:
    """Return `planes` if they have about `size` samples at most, else a mosaic of 3×3 pieces.

    The pieces keep to the grid of JPEG's blocks.
    """
    if planes.size <= size:
        return planes
    side = math.isqrt(size // len(planes))
    height = min(planes.shape[1], max(side, size // len(planes) // planes.shape[2]))
    for axis, wanted in ((1, height), (2, size // len(planes) // height)):
        length, piece = planes.shape[axis], max(wanted // 24, 1) * 8
        if length > 3 * piece:
            starts = (length * np.array([1, 3, 5]) // 6 - piece // 2) // 8 * 8
            picks = (starts[:, np.newaxis] + np.arange(piece)).ravel()
            planes = planes[:, picks] if axis == 1 else planes[:, :, picks]
    return planes
