"""Estimates how often noise sets a pixel to the lowest or the highest value of an image.

Noise strikes a pixel whatever its neighbours hold. So among pixels chosen by their neighbours
alone, the share at an extreme value is at least the density of the noise, and equals it where the
picture itself stays away from that value. The estimate is the smallest share that such a choice
gives.
"""

from dataclasses import dataclass

import numpy as np

from dailiao._types import Array
from dailiao.imaging.detection.counting import count_around, grade, tally, window_size

_WIDE_RADIUS = 7
_SAMPLE_SIZE = 4096
# Standard deviations added to a share, so that a small set of pixels does not win by luck.
_CAUTION = 4.0
# Clean pictures hold a few lone extreme pixels: glints, stars, full stops.
_FEWEST_IMPULSES = 4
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
    between = np.sort(sample[(sample > low) & (sample < high)]).tolist()
    return (
        _describe(low, [*between, high], planes.dtype.kind != "f"),
        _describe(high, [*reversed(between), low], planes.dtype.kind != "f"),
    )


def _describe(level: float, others: list[float], whole: bool) -> Extreme:
    """Scale by the picture's values, nearest first, since salt may lie far outside their range."""
    span = others[3 * len(others) // 4] - level
    steps = np.abs(np.diff([float(value) for value in (level, *others)]))
    step = min(steps[steps > 0], default=0.0) if len(others) > 1 else 0.0
    # The rim of coarsely quantised data still holds the next value.
    rim = np.copysign(max(abs(span) / 16, 1.01 * step), span)
    as_data = int if whole else float
    return Extreme(level, level + as_data(rim), level + as_data(span / 2), is_low=span > 0)


def estimate_density(planes: Array, extreme: Extreme) -> float:
    """Return the share of pixels that noise set to `extreme.level`; 0 if there is no such noise."""
    planes = _without_frame(planes)
    pixels, on_rim, at_level = _tally_by_surroundings(planes, extreme)
    enough = pixels >= max(planes.size / 100, min(planes.size / 4, 400))
    ceiling = at_level + _CAUTION * np.sqrt(at_level + 1) + _CAUTION**2 / 4
    best = np.argmin(np.where(enough, ceiling / np.maximum(pixels, 1), np.inf))
    impulses, natural = at_level.flat[best], on_rim.flat[best]
    density = float(impulses / max(pixels.flat[best], 1))
    # Texture and sensor noise that reach the level reach the values beside it as well.
    stands_out = impulses >= _FEWEST_IMPULSES + natural + 3 * np.sqrt(natural)
    return density if stands_out and density >= _LOWEST_DENSITY else 0.0


def _tally_by_surroundings(planes: Array, extreme: Extreme) -> tuple[Array, Array, Array]:
    """Count all pixels, those on the rim and those at the level, in nested sets.

    Set [i, j] holds the pixels with at most i dark (or bright) neighbours and at most the j-th of
    some rising numbers of them in a wide window.
    """
    size = window_size(planes.shape, _WIDE_RADIUS)
    steps = np.unique(np.r_[0, 1, 2, 4, np.linspace(0, size, 29)].astype(int))[:-1]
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
    nested = counts.cumsum(axis=0).cumsum(axis=1)
    return nested.sum(axis=2), nested[..., 1], nested[..., 2]


def _without_frame(planes: Array) -> Array:
    """Cut off plain margins: added after the noise, they would prove that there is none."""
    plain = planes == planes[:, :1, :1]
    rows = np.flatnonzero(~plain.all(axis=(0, 2)))
    columns = np.flatnonzero(~plain.all(axis=(0, 1)))
    if min(len(rows), len(columns)) < 2 * _WIDE_RADIUS:
        return planes
    return planes[:, rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
