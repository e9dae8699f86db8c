"""An image in memory, with what must travel beside its pixels from one file to the next."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dailiao._types import Array


@dataclass(frozen=True, eq=False)
class Picture:
    """Upright grey (height, width) or RGB (height, width, 3) pixels, with alpha kept apart."""

    pixels: Array
    alpha: Array | None = None
    icc_profile: bytes | None = None
    dpi: tuple[float, float] | None = None
    premultiplied: bool = False

    @classmethod
    def from_samples(
        cls, samples: Array, icc_profile: bytes | None, dpi: tuple[float, float] | None
    ) -> Self:
        """Split samples as files store them: the last of two or four channels is alpha."""
        samples = samples.astype(samples.dtype.newbyteorder("="), copy=False)
        if samples.dtype == bool:
            samples = np.where(samples, np.uint8(255), np.uint8(0))
        if samples.ndim == 2 or samples.shape[2] == 3:
            return cls(samples, None, icc_profile, dpi)
        pixels = samples[..., 0] if samples.shape[2] == 2 else samples[..., :3]
        return cls(pixels, samples[..., -1], icc_profile, dpi)

    @property
    def samples(self) -> Array:
        """The pixels with alpha as their last channel."""
        return self.pixels if self.alpha is None else np.dstack([self.pixels, self.alpha])

    @property
    def channel_axis(self) -> int | None:
        """The axis of `pixels` that holds the colours, or None for grey."""
        return -1 if self.pixels.ndim == 3 else None

    def __str__(self) -> str:
        height, width = self.pixels.shape[:2]
        return f"{width}x{height} {'colour' if self.channel_axis else 'grey'} {self.pixels.dtype}"


def upright(samples: Array, orientation: int) -> Array:
    """Turn `samples` the way that an EXIF or TIFF orientation from 1 to 8 shows them."""
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        samples = samples[:, ::-1]
    if orientation in (3, 4, 7, 8):
        samples = samples[::-1]
    return samples
