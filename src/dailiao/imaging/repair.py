"""Restores the flagged samples of one image from its other samples."""

import numpy as np
from numpy.typing import ArrayLike

from dailiao._types import Array
from dailiao.imaging.scale import Scale
from dailiao.kernel.method import Method

QUALITIES = ("fast", "balanced", "best")


def repair(
    planes: Array,
    flagged: Array,
    *,
    quality: str,
    method: str | Method,
    psf: ArrayLike | None = None,
    smooth: bool = False,
) -> Array:
    """Return a copy of the (channels, height, width) `planes` with the `flagged` samples restored.

    Other samples come back bit for bit, unless `psf` or `smooth` is given. NaN and Inf are never
    read, and stay unless flagged. A channel with no finite, unflagged sample comes back as it is.
    """
    from dailiao.imaging.inpainting import inpaint  # Loads Numba.

    restored = planes.astype(planes.dtype.newbyteorder("="))
    samples = restored.view(np.uint8) if planes.dtype == bool else restored
    for plane, bad in zip(samples, flagged, strict=True):
        known = np.ascontiguousarray(~bad & np.isfinite(plane))
        if bad.any() and known.any():
            scale = Scale(plane, known)
            energy = "fast" if quality == "fast" else "balanced"
            filled = inpaint(scale.to_working(plane, known), known, energy, method)
            np.copyto(plane, scale.to_samples(filled), where=bad)
    return restored.astype(planes.dtype, copy=False)
