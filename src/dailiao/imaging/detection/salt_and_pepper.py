"""Finds salt-and-pepper noise: a model from the whole image, then a mask from the model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, TypeVar

import numpy as np

from dailiao._threads import in_bands
from dailiao._types import Array
from dailiao.imaging.detection.density import (
    Extreme,
    estimate_density,
    find_extremes,
    without_frame,
)
from dailiao.imaging.detection.genuine import classify, genuine_classes

Outcome = TypeVar("Outcome")

# In an icon with fewer pixels than this, lone pixels are the picture.
_FEWEST_PIXELS = 100
_HIGHEST_COUNT = 64


@dataclass(frozen=True, eq=False)
class Impulses:
    """The noise at one level, and the surroundings in which that level belongs to the picture."""

    extreme: Extreme
    opposite: float
    density: float
    opposite_density: float
    genuine: Array

    def flag(self, plane: Array) -> Array:
        """Mark the pixels of `plane` that this noise has struck."""
        mask: Array = plane == self.extreme.level
        if self.genuine.any():
            classes = classify(
                plane, self.extreme, self.opposite, self.density, self.opposite_density
            )
            mask &= ~self.genuine[classes]
        return mask


@dataclass(frozen=True, eq=False)
class SaltAndPepper:
    """The salt-and-pepper noise of one image. A kind that is absent is None."""

    pepper: Impulses | None = None
    salt: Impulses | None = None
    whole_pixels: bool = False

    overlap: ClassVar[int] = 15

    @property
    def low(self) -> float | None:
        """The value of pepper, or None if there is none."""
        return self.pepper.extreme.level if self.pepper else None

    @property
    def high(self) -> float | None:
        """The value of salt, or None if there is none."""
        return self.salt.extreme.level if self.salt else None

    @property
    def pepper_density(self) -> float:
        """The share of pixels struck by pepper, those that were black already included."""
        return self.pepper.density if self.pepper else 0.0

    @property
    def salt_density(self) -> float:
        """The share of pixels struck by salt, those that were white already included."""
        return self.salt.density if self.salt else 0.0

    @property
    def density(self) -> float:
        """The share of pixels struck by either."""
        return min(self.pepper_density + self.salt_density, 1.0)

    def flag(self, planes: Array) -> Array:
        """Mark the corrupted pixels of the image, or of a (channels, height, width) part of it.

        A pixel's mark depends on no pixel more than 15 rows or columns away, unless it lies that
        close to the border.
        """
        mask = np.zeros(planes.shape, bool)
        for impulses in filter(None, (self.pepper, self.salt)):
            for plane, marks in zip(planes, mask, strict=True):
                marks |= impulses.flag(plane)
        if self.whole_pixels:
            # A saturated colour has an extreme in some channels only.
            extreme = np.zeros(planes.shape, bool)
            for impulses in filter(None, (self.pepper, self.salt)):
                extreme |= planes == impulses.extreme.level
            mask[...] = mask.any(axis=0) & extreme.all(axis=0)
        return mask


def estimate_salt_and_pepper(planes: Array, polarity: str = "both") -> SaltAndPepper:
    """Estimate the noise of a (channels, height, width) array; the channels share one model.

    Pepper can only be the lowest finite value of the data and salt the highest.

    Examples
    --------
    >>> planes = np.tile(np.arange(100, 164), (1, 64, 1))
    >>> planes[0, 2::5, 2::5] = 4095
    >>> found = estimate_salt_and_pepper(planes)
    >>> found.low, found.high, int(found.flag(planes).sum())
    (None, 4095, 169)
    """
    extremes = find_extremes(planes)
    if extremes is None or planes[0].size < _FEWEST_PIXELS or _are_counts(planes, extremes):
        return SaltAndPepper()
    low, high = extremes
    picture = without_frame(planes)
    pepper, salt = _for_both(lambda side: estimate_density(picture, extremes[side]), planes.size)
    if pepper + salt > 0.9 and not ((planes > low.level) & (planes < high.level)).any():
        pepper, salt = _settle_two_values(pepper, salt, planes[0].size)
    sides = (low, high.level, pepper, salt), (high, low.level, salt, pepper)
    wanted = polarity != "bright", polarity != "dark"
    return SaltAndPepper(
        *_for_both(lambda side: _learn(planes, *sides[side]) if wanted[side] else None, planes.size)
    )


def _are_counts(planes: Array, extremes: tuple[Extreme, Extreme]) -> bool:
    """Return whether the samples are small counts, as of photons, whose zeros are no pepper."""
    low, high = (extreme.level for extreme in extremes)
    if low != 0 or high not in range(2, _HIGHEST_COUNT):
        return False
    zeros, ones, twos = (np.count_nonzero(planes == count) for count in range(3))
    # Beside true pepper, a picture has next to no ones, or no more than twos.
    return bool(ones > max(1.5 * twos, (planes.size - zeros) / 4) and twos > 0)


def _for_both(work: Callable[[int], Outcome], size: int) -> tuple[Outcome, Outcome]:
    """Return `work(0)` for pepper and `work(1)` for salt, side by side if the image is large."""
    outcomes: dict[int, Outcome] = {}

    def run(start: int, stop: int) -> None:
        outcomes.update({side: work(side) for side in range(start, stop)})

    in_bands(run, 2, grain=1 if size > 1 << 17 else 2)
    return outcomes[0], outcomes[1]


def _settle_two_values(pepper: float, salt: float, size: int) -> tuple[float, float]:
    """Where both values look like noise everywhere, take the common one for a plain ground."""
    if pepper + salt < 0.98 - 2 / size**0.5:
        return pepper, salt
    if min(pepper, salt) > 0.45:
        return 0.0, 0.0
    return (pepper, 0.0) if pepper < salt else (0.0, salt)


def _learn(
    planes: Array, extreme: Extreme, opposite: float, own: float, other: float
) -> Impulses | None:
    if own == 0:
        return None
    genuine = genuine_classes(planes, extreme, opposite, own, other)
    return Impulses(extreme, opposite, own, other, genuine)
