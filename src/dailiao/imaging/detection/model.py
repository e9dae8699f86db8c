"""Decides which noise an image has, and describes it by a small model that flags any tile."""

from dataclasses import dataclass

from dailiao._types import Array
from dailiao.imaging.detection.salt_and_pepper import SaltAndPepper, estimate_salt_and_pepper

NOISES = ("auto", "salt-and-pepper", "near-extreme", "random", "hot-pixels")
POLARITIES = ("both", "bright", "dark")


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The noise of one image."""

    kind: str
    density: float
    found: SaltAndPepper

    def flag(self, planes: Array) -> Array:
        """Mark the corrupted samples."""
        return self.found.flag(planes)

    def describe(self) -> str:
        """Return a short phrase."""
        return f"{100 * self.density:.3g}% salt-and-pepper noise"


def estimate_noise(planes: Array, noise: str = "auto", polarity: str = "both") -> NoiseModel:
    """Estimate the noise of a (channels, height, width) array."""
    found = estimate_salt_and_pepper(planes)
    return NoiseModel("salt-and-pepper" if found.density else "none", found.density, found)
