"""Finds hot and dead pixels, small clusters and streaks, against the local level of noise.

Light has passed the optics and a defect has not. If e is the height above the background, then
√(e₋e₊)/e₀ over three pixels in a row is exp(−1/2s²) on a Gaussian spot of width s, wherever its
centre lies, but near 0 at the edge of a defect. A defect grows from a peak that is that sharp and
far above the noise. What grows longer than a streak is a line of the picture, and stays.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dailiao._types import Array
from dailiao.imaging.detection.filters import box_max, box_mean, box_median, patch_holes
from dailiao.imaging.detection.survey import SIGNS, Span, excerpt

# The ratio on a spot whose full width at half maximum is 1.5 pixels.
_SHARPNESS = 0.3
_SHORTEST_STREAK, _LONGEST_STREAK = 5, 48
# In standard deviations of the local noise.
_PEAK, _WARY_PEAK, _BODY = 6.0, 8.0, 3.0
# What a defect must reach in a detailed picture, as a share of that picture's range.
_TOWERING = 0.75
_MEDIAN_TO_DEVIATION = 1.25
_RING = np.pad(np.zeros((5, 5), bool), 1, constant_values=True)
_EXCERPT = 1 << 18


@dataclass(frozen=True, eq=False)
class HotPixels:
    """Defects that stand `threshold` times the local noise above or below their surroundings.

    The noise is taken to be at least `floor`, and a defect is at least `least_height` high. Both
    are on the scale of `span`.
    """

    span: Span
    floor: float
    polarity: str
    threshold: float = _PEAK
    least_height: float = 0.0

    overlap: ClassVar[int] = _LONGEST_STREAK + 16

    @property
    def is_plain_frame(self) -> bool:
        """Whether the picture has so little sharp detail that modest defects can be told."""
        return self.least_height < _TOWERING

    def flag(self, planes: Array) -> Array:
        """Mark the corrupted samples of a (channels, height, width) array."""
        mask = np.zeros(planes.shape, bool)
        for samples, marks in zip(planes, mask, strict=True):
            plane = patch_holes(self.span.normalise(samples), 3)
            heights, noise = _relief(plane)
            noise = np.maximum(noise, self.floor)
            for sign in SIGNS[self.polarity]:
                peaks = sign * heights > np.maximum(self.threshold * noise, self.least_height)
                if peaks.any():
                    peaks[peaks] = _prominence(sign * plane, noise, peaks) > self.threshold
                if peaks.any():
                    marks |= _grow(peaks, sign * heights, noise)
        return mask


def _relief(plane: Array) -> tuple[Array, Array]:
    """Return the height of each pixel above the local median, and the local level of noise."""
    heights = plane - box_median(plane, 3)
    # Where the level changes, the higher one holds.
    return heights, _MEDIAN_TO_DEVIATION * box_mean(box_max(box_median(np.abs(heights), 4), 2))


def _prominence(plane: Array, noise: Array, places: Array) -> Array:
    """Return the heights at `places` in standard deviations, or 0 where there is no sharp peak.

    The ring 3 pixels away gives the background, and counts as noise as far as it is uneven. A
    streak crosses it twice, so its highest quarter is left out.
    """
    windows = sliding_window_view(np.pad(plane, 3, "edge"), (7, 7))[places]
    ring, noise = np.sort(windows[:, _RING], axis=1), noise[places]
    # A low background errs towards soft peaks, so neither noise nor crowding sharpens a star.
    core = np.maximum(windows[:, 1:-1, 1:-1] - (ring[:, 5] - noise / 2)[:, None, None], 0)
    top = core[:, 2, 2]
    sides = np.minimum(core[:, 2, 1] * core[:, 2, 3], core[:, 1, 2] * core[:, 3, 2])
    is_sharp = (sides < np.square(_SHARPNESS * top)) & (top > 0.7 * core.max(axis=(1, 2)))
    # Saturation flattens a star's top and so steepens its flank, but leaves it its wings.
    beside = core[:, [1, 2, 2, 3], [2, 1, 3, 2]]
    is_sharp &= (beside != top[:, None]).all(axis=1) | (beside.min(axis=1) < 4 * noise)
    unevenness = (ring[:, 17] - ring[:, 2]) / 2.2
    return np.asarray(is_sharp * (plane[places] - ring[:, 12]) / np.maximum(unevenness, noise))


def _grow(peaks: Array, heights: Array, noise: Array) -> Array:
    """Return the raised pixels around `peaks`, unless they form a long line."""
    from scipy import ndimage

    raised = heights > _BODY * noise
    # Widening bridges the gaps that noise leaves in a faint line.
    labels, total = ndimage.label(box_max(raised), np.ones((3, 3)))
    bodies, ridges = ndimage.find_objects(labels), ndimage.find_objects(labels * peaks)
    longest = min(_LONGEST_STREAK + 2, max(heights.shape) - 1)
    sizes = np.bincount(labels[raised], minlength=total + 1)
    means = np.bincount(labels[raised], heights[raised], total + 1) / np.maximum(sizes, 1)
    least, is_streak = np.zeros(total + 1, np.float32), np.zeros(total + 1, bool)
    for label in np.unique(labels[peaks]).tolist():
        length, ridge = (
            max(side.stop - side.start for side in boxes[label - 1]) for boxes in (bodies, ridges)
        )
        is_streak[label] = ridge >= _SHORTEST_STREAK and length <= longest
        if length > longest:
            # A defect on a line must outshine it.
            least[label] = 4 * means[label]
    raised &= heights > least[labels]
    # Staying beside the peaks, and near their height, spares a star that a defect touches.
    summits = box_max(heights * (peaks & raised), 2)
    marks = raised & (summits > 0) & (is_streak[labels] | (heights > summits / 4))
    # A particle's track has a faint border, from which it would be filled in again.
    return np.asarray(marks | box_max(marks & is_streak[labels]))


def estimate_hot_pixels(planes: Array, polarity: str, *, wary: bool) -> HotPixels | None:
    """Return the test for defects in `planes`, or None if they hold nothing to judge by.

    If `wary`, the test is made so strict that the picture's own sharp details fail it.
    """
    part = excerpt(planes, _EXCERPT)
    values = np.sort(part[np.isfinite(part)][:: part.size >> 14 | 1])
    if min(planes.shape[1:]) < 7 or len(values) == 0:
        return None
    # Defects, however wild, must not set the scale of float32.
    low, high = (float(values[rank]) for rank in (len(values) // 100, -1 - len(values) // 100))
    span = Span(low, high if high / 2 > low / 2 else low + max(abs(low), 1) / 2)
    steps = np.diff(np.unique(span.normalise(values)))
    step = float(np.median(steps)) if len(steps) > 1 and high > low else 0.0
    scaled = [patch_holes(plane, 3) for plane in span.normalise(part)]
    reliefs = [_relief(plane) for plane in scaled]
    usual, rough = np.quantile([noise[::2, ::2] for _, noise in reliefs], [0.5, 0.9]).tolist()
    model = HotPixels(span, max(0.9 * usual, min(0.7 * step, 0.2), 1e-5), polarity)
    if not wary:
        return model
    if usual == 0:
        # No sensor gives a ground without noise: this is a drawing, whose dots are meant.
        return None

    # A picture with sharp details of its own has many that barely stand out, and fewer, by about
    # the square, that stand out more. Defects in a plain frame have no such following.
    faint = strong = 0
    for plane, (heights, measured) in zip(scaled, reliefs, strict=True):
        noise = np.maximum(measured, model.floor)
        for sign in SIGNS["both"]:
            found = _prominence(sign * plane, noise, sign * heights > 4 * noise)
            faint += int(np.count_nonzero((found > 5) & (found < _WARY_PEAK)))
            strong += int(np.count_nonzero(found > 1.5 * _WARY_PEAK))
    is_grainy = usual > max(step, 2e-4, rough / 2.2) and len(steps) > 255
    if is_grainy and strong > 5 * faint:
        faint = 0
    threshold = _WARY_PEAK * math.sqrt(max(faint * math.sqrt(planes.size / part.size), 1))
    is_plain = is_grainy and faint < 8
    return replace(model, threshold=threshold, least_height=0.0 if is_plain else _TOWERING)
