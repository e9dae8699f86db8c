"""Decides which noise an image has, and describes it by a small model that flags any tile."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from dailiao._types import Array
from dailiao.imaging.detection.channels import is_grey, strikes_whole_pixels
from dailiao.imaging.detection.diagnosis import Calm, Heap, heap_at
from dailiao.imaging.detection.hot_pixels import estimate_hot_pixels
from dailiao.imaging.detection.outliers import Outliers, describe_outliers
from dailiao.imaging.detection.ringing import BLOCK, estimate_ringing
from dailiao.imaging.detection.salt_and_pepper import SaltAndPepper, estimate_salt_and_pepper
from dailiao.imaging.detection.specks import Specks
from dailiao.imaging.detection.survey import Survey, excerpt, take_survey

NOISES = ("auto", "salt-and-pepper", "near-extreme", "random", "hot-pixels")
POLARITIES = ("both", "bright", "dark")
# A tile is flagged like the whole image if it starts at a multiple of this row and column.
ALIGNMENT = BLOCK

# Noise this dense is no sensor's defects, and a small survey says enough about it.
_DENSE = 0.02
_SURVEY, _SMALL_SURVEY = 1 << 15, 1 << 11
_EXCERPT = 1 << 17
# What is assumed of a kind that was asked for by name but hardly shows.
_LEAST_DENSITY = 5e-4


class Detector(Protocol):
    """Marks one kind of impulse, from no pixel more than `overlap` rows or columns away."""

    @property
    def overlap(self) -> int:
        """The margin that a tile needs."""

    def flag(self, planes: Array) -> Array:
        """Mark the corrupted samples of a (channels, height, width) array."""


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The noise of one image.

    Attributes
    ----------
    kind : str
        One of `NOISES` other than "auto", or "none".
    density : float or None
        The share of samples struck. None for defects, which are counted as they are flagged.
    detectors : tuple of Detector
        What any of them marks is corrupted.
    grey : bool
        All channels are the same.
    whole_pixels : bool
        The noise strikes all channels of a pixel together.
    ringing : float
        The standard deviation of JPEG's ripples around the impulses, or 0.
    """

    kind: str = "none"
    density: float | None = 0.0
    detectors: tuple[Detector, ...] = ()
    grey: bool = False
    whole_pixels: bool = False
    ringing: float = 0.0

    @property
    def overlap(self) -> int:
        """The margin of pixels beyond which `flag` does not look."""
        return max((detector.overlap for detector in self.detectors), default=0)

    def flag(self, planes: Array) -> Array:
        """Mark the impulses in the image, or in a (channels, height, width) tile of it."""
        mask = np.zeros(planes.shape, bool)
        for detector in self.detectors:
            mask |= detector.flag(planes[:1] if self.grey else planes)
        return mask


def estimate_noise(planes: Array, noise: str = "auto", polarity: str = "both") -> NoiseModel:
    """Estimate the noise of a (channels, height, width) array of any real dtype.

    Salt and pepper are counted in the whole array, and all else in a sample of bounded size.
    """
    if planes.size == 0:
        return NoiseModel()
    grey = len(planes) > 1 and is_grey(planes)
    planes = planes[:1] if grey else planes
    if noise == "hot-pixels":
        model = _with_defects(NoiseModel(), planes, polarity, wary=False)
    else:
        model = _impulses(planes, noise, polarity)
        is_deep = planes.dtype.itemsize > 1
        if noise == "auto" and is_deep and (model.density or 0) < _DENSE:
            model = _with_defects(model, planes, polarity, wary=True)
    return replace(model, grey=grey)


def _impulses(planes: Array, noise: str, polarity: str) -> NoiseModel:
    exact = estimate_salt_and_pepper(planes).with_polarity(polarity)
    size = _SMALL_SURVEY if exact.density > _DENSE and noise == "auto" else _SURVEY
    survey = None if noise == "salt-and-pepper" else take_survey(planes, size)
    model = None if survey is None else _inexact(survey, exact, noise, polarity)
    if model and size == _SMALL_SURVEY:
        model = _inexact(take_survey(planes, _SURVEY) or survey, exact, noise, polarity)
    if model is None and exact.density > 0:
        model = NoiseModel("salt-and-pepper", exact.density, (exact,))
    if model is None:
        return NoiseModel()
    if len(planes) == 1 and (model.kind == "salt-and-pepper" or planes.dtype != np.uint8):
        return model

    (detector,) = model.detectors
    part = excerpt(planes, _EXCERPT // 4 if detector is exact else _EXCERPT)
    mask = detector.flag(part)
    if strikes_whole_pixels(mask):
        if isinstance(detector, Outliers | SaltAndPepper):
            detector = replace(detector, whole_pixels=True)
        model = replace(model, detectors=(detector,), whole_pixels=True)
    if model.kind != "salt-and-pepper":
        model = replace(model, ringing=estimate_ringing(part, mask))
    return model


def _inexact(survey: Survey, exact: SaltAndPepper, noise: str, polarity: str) -> NoiseModel | None:
    """Return the model of impulses that `exact` does not account for, if there are any."""
    calm = Calm(survey, ignore_ends=exact.density > 0)
    low, high = heap_at(survey, high=False), heap_at(survey, high=True)
    uniform, is_random = calm.random_density()
    specks, are_specks, are_lone = calm.speck_density()

    def outliers(kind: str, uniform: float, low: Heap | None, high: Heap | None) -> NoiseModel:
        detector = describe_outliers(survey, uniform, low, high, polarity)
        return NoiseModel(kind, detector.density, (detector,))

    heaps = [heap if heap.is_noise else None for heap in (low, high)]
    heaped = sum(heap.share for heap in heaps if heap)
    is_spread = (low.is_spread and polarity != "bright") or (high.is_spread and polarity != "dark")
    if noise != "random" and is_spread and not (are_specks and heaped < 0.3 * specks):
        # A dark picture hides its pepper from the survey, and a bright one its salt.
        low, high = (
            heap if heap.is_noise or heap.share < other.share else other
            for heap, other in ((low, high), (high, low))
        )
        return outliers("near-extreme", 0.02 * heaped, low, high)
    if noise == "random" or (noise == "auto" and is_random):
        ends = [
            heap if found else None
            for heap, found in ((low, exact.pepper), (high, exact.salt))
        ]
        ends = [heap and replace(heap, beside=0.0, exact=found) for heap, found in zip(ends, (exact.pepper_density, exact.salt_density), strict=True)]
        return outliers("random", max(uniform, _LEAST_DENSITY), *ends)
    if (are_specks and specks > 2 * exact.density) or (noise != "auto" and exact.density == 0):
        if are_lone and _LONE:
            return outliers("near-extreme", specks, None, None)
        return NoiseModel("near-extreme", specks, (Specks(survey.span, polarity),))
    return None
_LONE=1

def _with_defects(model: NoiseModel, planes: Array, polarity: str, *, wary: bool) -> NoiseModel:
    """Add the test for a sensor's defects to a model of sparse impulses, or of none."""
    defects = estimate_hot_pixels(planes, polarity, wary=wary)
    if defects is None:
        return model
    if model.kind == "salt-and-pepper":
        return replace(model, detectors=(*model.detectors, defects))
    if model.kind != "none" and defects.least_height > 0.5:
        return model
    return NoiseModel("hot-pixels", None, (defects,))
