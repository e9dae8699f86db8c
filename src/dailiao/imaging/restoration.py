"""The public functions: find the corrupted samples, then fill them in from the others."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from dailiao._errors import InputError, check_choice
from dailiao._types import Array
from dailiao.imaging.detection import find_salt_and_pepper
from dailiao.imaging.layout import as_image, as_mask, planes_of
from dailiao.imaging.scale import Scale
from dailiao.kernel.method import Method
from dailiao.kernel.presets import get_method

QUALITIES = ("fast", "balanced")
NOISES = ("auto", "salt-and-pepper")


@dataclass(frozen=True, eq=False)
class Restoration:
    """What `restore` found and did.

    Attributes
    ----------
    image : ndarray
        The restored image, a new array with the input's shape and dtype.
    mask : ndarray of bool
        The samples that were repaired, in the image's shape. All others are as they were.
    density : float
        The estimated share of samples that the noise struck, or the share that `mask` named.
    noise : str
        "salt-and-pepper", "none" for a clean image, or "mask" if the caller gave one.
    """

    image: Array = field(repr=False)
    mask: Array = field(repr=False)
    density: float
    noise: str


def restore(
    image: ArrayLike,
    *,
    quality: str = "balanced",
    noise: str = "auto",
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    method: str | Method = "auto",
) -> Restoration:
    """Remove impulse noise from an image, and report what was found.

    The corrupted samples are found first. An energy is then minimised over them alone, so all
    other samples come back bit for bit.

    Parameters
    ----------
    image : array_like
        Rows by columns, with a third axis if there are channels. Any real dtype and range.
    quality : {"balanced", "fast"}
        The energy. "fast" is Σ √((uᵢ − uⱼ)² + α) over pairs of 4-neighbours, with α = 100 on a
        scale of 0 to 255. "balanced" is uᵀ(L·W·L + τL)u, where L = −div(D∇) diffuses along the
        edges of the current estimate, W = 1/diag(L) and τ is a tension; D is renewed a few times.
    noise : {"auto", "salt-and-pepper"}
        The kind of noise to look for.
    channel_axis : int, optional
        The axis of the channels, which are restored one by one. Required for three axes.
    mask : array_like, optional
        Non-zero at the samples to repair, in place of detection. It has the image's shape, or
        rows by columns to name whole pixels.
    method : str or Method
        The conjugate-gradient method that minimises the energy.

    Returns
    -------
    Restoration
        With the fields `image`, `mask`, `density` and `noise`. Repaired samples lie within the
        range of their channel's clean ones. NaN and Inf stay unless `mask` names them, and never
        spread.

    Raises
    ------
    ValueError
        If an argument cannot be used, or `mask` leaves nothing of a channel to restore it from.

    Examples
    --------
    >>> image = np.tile(np.arange(100, 164, dtype=np.uint8), (64, 1))
    >>> noisy = image.copy()
    >>> noisy[2::5, 2::5] = 255
    >>> result = restore(noisy)
    >>> result.noise, int(result.mask.sum()), np.array_equal(result.image, image)
    ('salt-and-pepper', 169, True)
    """
    check_choice("quality", quality, QUALITIES)
    check_choice("noise", noise, NOISES)
    get_method(method)
    source = as_image(image, channel_axis)
    restored = source.astype(source.dtype.newbyteorder("="))
    planes = planes_of(restored.view(np.uint8) if source.dtype == bool else restored, channel_axis)

    if mask is None:
        repaired = np.zeros(source.shape, bool)
        density = _detect(planes, planes_of(repaired, channel_axis))
    else:
        repaired = as_mask(mask, source.shape, channel_axis)
        density = np.count_nonzero(repaired) / max(repaired.size, 1)

    for plane, flagged in zip(planes, planes_of(repaired, channel_axis), strict=True):
        if flagged.any() and not _repair(plane, flagged, quality, method):
            if mask is not None:
                raise InputError(
                    "mask covers every finite pixel of a channel, so there is nothing to restore "
                    "it from. It must be non-zero at the bad pixels only."
                )
            flagged[...] = False

    kind = "mask" if mask is not None else "salt-and-pepper" if density > 0 else "none"
    return Restoration(restored.astype(source.dtype, copy=False), repaired, float(density), kind)


def denoise(
    image: ArrayLike,
    *,
    quality: str = "balanced",
    noise: str = "auto",
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    method: str | Method = "auto",
) -> Array:
    """Return `image` without its impulse noise, as a new array of the same shape and dtype.

    This is `restore(...).image`. See `restore` for the arguments and the energies.

    Examples
    --------
    >>> row = np.array([[10, 20, 30, 40, 999, 60, 70, 80, 90]])
    >>> denoise(row, mask=row == 999)
    array([[10, 20, 30, 40, 50, 60, 70, 80, 90]])
    """
    return restore(
        image, quality=quality, noise=noise, channel_axis=channel_axis, mask=mask, method=method
    ).image


def _detect(planes: Array, flagged: Array) -> float:
    """Mark the corrupted samples in `flagged`, and return the density of the noise."""
    if planes.size == 0:
        return 0.0
    found = find_salt_and_pepper(planes)
    flagged[...] = found.mask
    return found.density


def _repair(plane: Array, flagged: Array, quality: str, method: str | Method) -> bool:
    """Overwrite the flagged pixels of `plane`. Return False if no other pixel can be used."""
    from dailiao.imaging.inpainting import inpaint  # Loads Numba.

    known = np.ascontiguousarray(~flagged & np.isfinite(plane))
    if not known.any():
        return False
    scale = Scale(plane, known)
    filled = inpaint(scale.to_working(plane, known), known, quality, method)
    np.copyto(plane, scale.to_samples(filled), where=flagged)
    return True
