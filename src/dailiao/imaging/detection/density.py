"""Estimates how often noise sets a pixel to the lowest or the highest value of an image.

Noise strikes a pixel whatever its neighbours hold. So among pixels chosen by their neighbours
alone, the share at an extreme value is at least the density of the noise, and equals it where the
picture itself stays away from that value. The estimate is the smallest share that such a choice
gives.
"""

import math
from dataclasses import dataclass

import numpy as np

from dailiao._types import Array
from dailiao.imaging.detection.counting import (
    arrangement,
    count_around,
    grade,
    tally,
    window_size,
)

_WIDE_RADIUS = 7
_SAMPLE_SIZE = 4096
_STRIP = 16
# Standard deviations added to a share, so that a small set of pixels does not win by luck.
_CAUTION = 4.0
# Clean pictures hold a few lone extreme pixels: glints, stars, full stops.
_FEWEST_IMPULSES = 4
_MOST_TIPS = 8
_LOWEST_DENSITY = 1e-4


@dataclass(frozen=True)
class Extreme:
    """The lowest or highest value of an image, and the values that lie towards it.

    Values from `level` to `reach` are dark (or bright) for this image; those up to `rim` are
    barely different from `level`.
    """

    level: float
    rim: float
    reach: float
    is_low: bool

    def within(self, plane: Array, bound: float) -> Array:
        """Mark the pixels from `level` to `bound`."""
        return plane <= bound if self.is_low else plane >= bound


def find_extremes(planes: Array) -> tuple[Extreme, Extreme] | None:
    """Return the lowest and highest finite values, or None unless there are two."""
    if planes.size == 0:
        return None
    low, high = planes.min().item(), planes.max().item()
    if not (np.isfinite(float(low)) and np.isfinite(float(high))):
        return find_extremes(planes[np.isfinite(planes)])
    if low == high:
        return None
    # A stride would fall in step with the columns of some widths.
    picks = np.random.default_rng(0).integers(planes.size, size=_SAMPLE_SIZE)
    sample = planes[np.unravel_index(picks, planes.shape)]
    between = np.sort(sample[(sample > low) & (sample < high)])
    return _describe(low, between, high), _describe(high, between[::-1], low)


def _describe(level: float, between: Array, opposite: float) -> Extreme:
    """Scale by the values `between`, nearest first, since salt may lie far outside their range."""
    span = (between[3 * len(between) // 4].item() if len(between) else opposite) - level
    steps = np.abs(np.diff(between.astype(float), prepend=level))
    # The rim of coarsely quantised data still holds the next value.
    step = steps[steps > 0].min() if steps.any() else 0.0
    rim = math.copysign(max(abs(span) / 16, min(1.01 * step, abs(span) / 2)), span)
    reach = max(span / 5, rim, key=abs)
    as_data = float if between.dtype.kind == "f" else int
    return Extreme(level, level + as_data(rim), level + as_data(reach), is_low=span > 0)


def estimate_density(planes: Array, extreme: Extreme) -> float:
    """Return the share of pixels that noise set to `extreme.level`; 0 if there is no such noise."""
    overall = np.count_nonzero(planes == extreme.level) / planes.size
    if overall < _LOWEST_DENSITY:
        return 0.0
    stride = math.isqrt(planes.size >> 14)
    if stride > 1 and overall > 0.01 and planes.shape[1] >= _STRIP * stride:
        # Strips settle the common case: all but a few pixels at the level are noise.
        tops = range(_STRIP * (stride // 2), planes.shape[1] - _STRIP + 1, _STRIP * stride)
        strips = np.concatenate([planes[:, top : top + _STRIP] for top in tops], axis=1)
        density = _smallest_share(strips, extreme)
        if abs(overall - density) < 3 * math.sqrt(density * (1 - density) / strips.size):
            return overall
    density = _smallest_share(planes, extreme)
    if overall > 1.03 * density:
        density = _discount_fine_detail(planes, extreme, density)
    return density if density >= _LOWEST_DENSITY else 0.0


def _smallest_share(planes: Array, extreme: Extreme) -> float:
    pixels, on_rim, at_level = _tally_by_surroundings(planes, extreme)
    enough = pixels >= max(pixels[-1] / 100, min(pixels[-1] / 4, 400), 1)
    if not enough.any():
        return 0.0
    tips = _tips(pixels, at_level)[enough]
    pixels, on_rim, at_level = pixels[enough], on_rim[enough], at_level[enough]
    # Texture and sensor noise that reach the level reach the values beside it as well.
    clearest = _rarest(at_level + on_rim, pixels)
    natural = on_rim[clearest]
    if at_level[clearest] < _FEWEST_IMPULSES + natural + 3 * np.sqrt(natural) + tips[clearest]:
        return 0.0
    best = _rarest(at_level, pixels)
    # The least of many shares errs low, so the whole image is preferred where it agrees.
    expected = at_level[-1] / pixels[-1] * pixels[best]
    if expected - at_level[best] < _CAUTION * np.sqrt(expected * (1 - at_level[-1] / pixels[-1])):
        best = -1
    return float(at_level[best] / pixels[best])


def _tips(pixels: Array, at_level: Array) -> Array:
    """Return for each set how many of its pixels at the level may be tips of saturated detail.

    Such detail shows as an excess among the pixels that have one more close neighbour.
    """
    pixels, at_level = pixels.reshape(9, -1), at_level.reshape(9, -1)
    more_pixels, more_hits = (
        np.diff(each, axis=0, append=each[-1:]) for each in (pixels, at_level)
    )
    by_noise = at_level / np.maximum(pixels, 1) * more_pixels
    return np.asarray(np.clip(more_hits - 2 * by_noise - 1, 0, _MOST_TIPS)).ravel()


def _rarest(hits: Array, pixels: Array) -> int:
    """Return the index of the set whose share of hits is most surely small."""
    return int(np.argmin((hits + _CAUTION * np.sqrt(hits + 1) + _CAUTION**2 / 4) / pixels))


def _discount_fine_detail(planes: Array, extreme: Extreme, density: float) -> float:
    """Lower `density` while some arrangements of the eight neighbours show less of the level.

    Small print has lone pixels of both colours everywhere, but unlike noise they avoid some
    arrangements. Those are picked in one half of the image and counted in the other, so that
    chance cannot pass for avoidance.
    """
    counts = np.zeros((2, 256, 2), np.int64)
    for plane in planes:
        classes = arrangement(extreme.within(plane, extreme.reach)) * np.uint16(2)
        classes += plane[1:-1, 1:-1] == extreme.level
        for row, band in enumerate(np.array_split(classes, 2)):
            for column, quarter in enumerate(np.array_split(band, 2, axis=1)):
                counts[row ^ column] += tally(quarter, 512).reshape(256, 2)
    pixels, hits = counts.sum(axis=2), counts[..., 1]
    # When nearly all of the first estimate was detail, so is the rest.
    floor = density / 15
    while density > floor:
        avoided = (hits + 1 < 0.7 * density * pixels)[::-1]
        found, size = hits[avoided].sum(), pixels[avoided].sum()
        if found >= density * size - _CAUTION * np.sqrt(density * (1 - density) * size):
            return density
        density = float(found / size) if found >= _FEWEST_IMPULSES else 0.0
    return 0.0


def _tally_by_surroundings(planes: Array, extreme: Extreme) -> tuple[Array, Array, Array]:
    """Count all pixels, those on the rim and those at the level, in nested sets.

    A set holds the pixels with at most so many dark (or bright) pixels among their neighbours, and
    at most so many in a wide window. The last set is the whole image.
    """
    size = window_size(planes.shape, _WIDE_RADIUS)
    steps = np.unique(np.r_[1, 3, np.linspace(0, size, 21)].astype(int))[:-1]
    shape = (9, len(steps) + 1, 3)
    counts = np.zeros(shape, np.int64)
    for plane in planes:
        close = extreme.within(plane, extreme.reach)
        at_level = plane == extreme.level
        classes = count_around(close, 1) * np.uint16(shape[1])
        classes += grade(count_around(close, _WIDE_RADIUS), steps)
        classes *= 3
        classes += at_level
        classes += extreme.within(plane, extreme.rim)
        if plane.dtype.kind == "f":
            classes = classes[np.isfinite(plane)]
        counts += tally(classes, counts.size).reshape(shape)
    nested = counts.cumsum(axis=0).cumsum(axis=1).reshape(-1, 3)
    return nested.sum(axis=1), nested[:, 1], nested[:, 2]


def without_frame(planes: Array) -> Array:
    """Cut off plain margins: added after the noise, they would prove that there is none."""
    plain = planes == planes[:, :1, :1]
    rows = np.flatnonzero(~plain.all(axis=(0, 2)))
    columns = np.flatnonzero(~plain.all(axis=(0, 1)))
    if min(len(rows), len(columns)) < 2 * _WIDE_RADIUS:
        return planes
    return planes[:, rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
