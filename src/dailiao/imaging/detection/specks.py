"""Finds impulses that resizing has spread over a few pixels and blended with the picture."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dailiao._types import Array
from dailiao.imaging.detection.filters import (
    box_max,
    box_mean,
    box_median,
    line_opening,
    patch_holes,
)
from dailiao.imaging.detection.survey import SIGNS, Span

# A speck's core and its rim stand out by so many times the local roughness, plus a share of
# the span.
_CORE = 3.0, 0.03
_RIM = 1.0, 0.01
_RADIUS = 2
_LINE = 2


@dataclass(frozen=True, eq=False)
class Specks:
    """Blobs that are too short in every direction to be part of a line or an edge."""

    span: Span
    polarity: str = "both"

    overlap: ClassVar[int] = 16

    def flag(self, planes: Array) -> Array:
        """Mark the corrupted samples of a (channels, height, width) array."""
        mask = np.zeros(planes.shape, bool)
        for samples, marks in zip(planes, mask, strict=True):
            plane = patch_holes(self.span.normalise(samples), 3)
            offsets = plane - box_median(plane, _RADIUS)
            roughness = box_median(box_mean(np.abs(offsets)), 4) if _MEAN else box_mean(box_median(np.abs(offsets), 3))
            for sign in SIGNS[self.polarity]:
                height = np.minimum(sign * plane - line_opening(sign * plane, _LINE), sign * offsets)
                core = height > _CORE[0] * roughness + _CORE[1]
                marks |= box_max(core) & (height > _RIM[0] * roughness + _RIM[1])
        return mask
_MEAN = 0
