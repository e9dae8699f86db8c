"""How the channels of an image, and the noise in them, go together."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dailiao._types import Array
from dailiao.imaging.detection.salt_and_pepper import SaltAndPepper, estimate_salt_and_pepper

# One channel alone has fewer pixels to disprove noise with, so it must show more.
_LEAST_DENSITY = 0.02


def is_grey(planes: Array) -> bool:
    """Return whether all channels of a (channels, height, width) array are the same."""
    has_nan = planes.dtype.kind == "f"
    # The middle row settles it for nearly every colour picture.
    middle = planes[:, planes.shape[1] // 2 :][:, :1]
    return all(
        np.array_equal(part[0], other, equal_nan=has_nan)
        for part in (middle, planes)
        for other in part[1:]
    )


def strikes_whole_pixels(mask: Array) -> bool:
    """Return whether the marks of a (channels, height, width) mask tend to fall together."""
    if len(mask) < 2 or np.count_nonzero(mask[0]) < 8:
        return False
    shares = np.array([np.count_nonzero(marks) / marks.size for marks in mask])
    together, by_chance = np.count_nonzero(mask.all(axis=0)) / mask[0].size, shares.prod()
    return bool(together - by_chance > 0.5 * (shares.mean() - by_chance) > 0)


@dataclass(frozen=True, eq=False)
class ByChannel:
    """Salt and pepper that spare some channels, or have other levels in each."""

    models: tuple[SaltAndPepper, ...]

    overlap: ClassVar[int] = SaltAndPepper.overlap

    @classmethod
    def estimate(cls, planes: Array, polarity: str) -> "ByChannel":
        """Estimate the noise of each channel of a (channels, height, width) array."""
        found = (estimate_salt_and_pepper(plane[np.newaxis], polarity) for plane in planes)
        return cls(tuple(one if one.density > _LEAST_DENSITY else SaltAndPepper() for one in found))

    @property
    def density(self) -> float:
        """The share of all samples struck."""
        return sum(model.density for model in self.models) / len(self.models)

    def flag(self, planes: Array) -> Array:
        """Mark the corrupted samples of a (channels, height, width) array."""
        pairs = zip(self.models, planes[:, np.newaxis], strict=True)
        return np.concatenate([model.flag(plane) for model, plane in pairs])
