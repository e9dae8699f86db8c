"""The public functions: find the corrupted samples, then fill them in from the others."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from dailiao._errors import InputError, check_choice
from dailiao._types import Array
from dailiao.imaging.detection.channels import is_grey
from dailiao.imaging.detection.model import NOISES, POLARITIES, NoiseModel, estimate_noise
from dailiao.imaging.detection.ringing import damp_ringing
from dailiao.imaging.findings import Finding, summarise
from dailiao.imaging.layout import as_image, as_mask, frames_of
from dailiao.imaging.repair import QUALITIES, repair
from dailiao.kernel.method import Method
from dailiao.kernel.presets import get_method


@dataclass(frozen=True, eq=False)
class Restoration:
    """What `restore` found and did.

    Attributes
    ----------
    image : ndarray
        The restored image, a new array with the input's shape and dtype.
    mask : ndarray of bool
        The samples that were repaired, in the image's shape. All others are as they were, unless
        `smooth` or `psf` was given.
    density : float
        The estimated share of samples that the noise struck, or the share that `mask` named.
    noise : str
        "salt-and-pepper", "near-extreme", "random" or "hot-pixels"; "mask" if the caller gave
        one; "missing" if only NaN or Inf was found; or "none" for a clean image. For a stack, the
        kind that most of its noisy frames have.
    summary : str
        The findings in a few words, such as "20% random-valued impulses".
    """

    image: Array = field(repr=False)
    mask: Array = field(repr=False)
    density: float
    noise: str
    summary: str


def restore(
    image: ArrayLike,
    *,
    quality: str = "balanced",
    noise: str = "auto",
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    protect: ArrayLike | None = None,
    polarity: str = "both",
    smooth: bool = False,
    psf: ArrayLike | None = None,
    method: str | Method = "auto",
) -> Restoration:
    """Remove impulse noise from an image, and report what was found.

    The corrupted samples are found first. An energy is then minimised over them alone, so all
    other samples come back bit for bit. NaN and Inf count as missing, and are filled in too.

    Parameters
    ----------
    image : array_like
        Rows by columns, with an axis for channels if `channel_axis` is given. One more axis in
        front makes a stack, whose frames are restored one by one. Any real dtype and range.
    quality : {"balanced", "fast", "best"}
        The energy. "fast" is Σ √((uᵢ − uⱼ)² + α) over pairs of 4-neighbours, with α = 100 on a
        scale of 0 to 255. "balanced" is uᵀ(L·W·L + τL)u, where L = −div(D∇) diffuses along the
        edges of the current estimate, W = 1/diag(L) and τ is a tension; D is renewed a few times.
        "best" goes on to a model of similar patches.
    noise : {"auto", "salt-and-pepper", "near-extreme", "random", "hot-pixels"}
        The kind of noise to look for. "auto" acts only on clear evidence; a kind that is named
        is also found where it is too faint or too rare for that.
    channel_axis : int, optional
        The axis of the colour channels.
    mask : array_like, optional
        Non-zero at the samples to repair, in place of detection. It has the image's shape, or
        rows by columns to name whole pixels.
    protect : array_like, optional
        Non-zero at the samples that must stay as they are, whatever else is asked. Shaped like
        `mask`.
    polarity : {"both", "bright", "dark"}
        Whether to look for impulses brighter than their surroundings, darker, or both.
    smooth : bool
        Also smooth additive noise, which changes every sample.
    psf : float or array_like, optional
        Also undo a blur, given as a kernel or as the width of a Gaussian in pixels. This changes
        every sample.
    method : str or Method
        The conjugate-gradient method that minimises the energy.

    Returns
    -------
    Restoration
        With the fields `image`, `mask`, `density`, `noise` and `summary`.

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
    check_choice("polarity", polarity, POLARITIES)
    if not isinstance(smooth, bool | np.bool_):
        raise InputError(f"smooth must be True or False, not {smooth!r}.")
    get_method(method)
    source = as_image(image, channel_axis)
    restored = source.astype(source.dtype.newbyteorder("="))
    frames = frames_of(restored.view(np.uint8) if source.dtype == bool else restored, channel_axis)
    kept = None if protect is None else as_mask("protect", protect, source.shape, channel_axis)

    if mask is None:
        repaired = np.zeros(source.shape, bool)
    else:
        repaired = as_mask("mask", mask, source.shape, channel_axis)
    flags = frames_of(repaired, channel_axis)

    findings = []
    fill = partial(repair, quality=quality, method=method, psf=psf, smooth=bool(smooth))
    for index, (planes, flagged) in enumerate(zip(frames, flags, strict=True)):
        if mask is None:
            model = estimate_noise(planes, noise, polarity)
            flagged[...] = model.flag(planes)
        else:
            model = NoiseModel("mask", None)
        if kept is not None:
            flagged &= ~frames_of(kept, channel_axis)[index]
        findings.append(Finding.of(model, flagged))
        _restore_frame(planes, flagged, model, fill, everywhere=smooth or psf is not None)
    if kept is not None:
        np.copyto(restored, source, where=kept)
        repaired &= ~kept

    missing = np.count_nonzero(repaired & ~np.isfinite(source)) if source.dtype.kind == "f" else 0
    image = restored.astype(source.dtype, copy=False)
    return Restoration(image, repaired, *summarise(findings, int(missing)))


def denoise(
    image: ArrayLike,
    *,
    quality: str = "balanced",
    noise: str = "auto",
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    protect: ArrayLike | None = None,
    polarity: str = "both",
    smooth: bool = False,
    psf: ArrayLike | None = None,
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
        image,
        quality=quality,
        noise=noise,
        channel_axis=channel_axis,
        mask=mask,
        protect=protect,
        polarity=polarity,
        smooth=smooth,
        psf=psf,
        method=method,
    ).image


def _restore_frame(
    planes: Array,
    flagged: Array,
    model: NoiseModel,
    fill: Callable[[Array, Array], Array],
    *,
    everywhere: bool,
) -> None:
    """Overwrite `planes` with their restoration, and `flagged` with what was repaired.

    `everywhere` says that `fill` changes unflagged samples too.
    """
    marked = flagged.any(axis=(1, 2))
    if planes.dtype.kind == "f":
        flagged |= ~np.isfinite(planes)
    hopeless = flagged.all(axis=(1, 2))
    if model.kind == "mask" and (hopeless & marked).any():
        raise InputError(
            "mask covers every finite pixel of a channel, so there is nothing to restore "
            "it from. It must be non-zero at the bad pixels only."
        )
    flagged[hopeless] = False
    if hopeless.all() or not (everywhere or flagged.any()):
        return
    if hopeless.any():
        planes[~hopeless] = fill(planes[~hopeless], flagged[~hopeless])
    elif is_grey(planes) and is_grey(flagged):
        planes[...] = fill(planes[:1], flagged[:1])
    else:
        planes[...] = fill(planes, flagged)
    if model.ringing and not everywhere:
        damped = damp_ringing(planes, flagged, model.ringing)
        flagged |= damped != planes
        planes[...] = damped
