"""The ripples that JPEG spreads from an impulse over its block of 8×8 pixels.

JPEG rounds each cosine coefficient of a block to a multiple of some step q. An impulse has every
frequency, so all 64 roundings add an error of variance q²/12. The steps show in the decoded
picture as combs in the coefficients' histograms.
"""

import numpy as np

from dailiao._types import Array
from dailiao.imaging.detection.filters import box_mean

BLOCK = 8
_MOST_BLOCKS = 256
_FEWEST_TEETH = 16
_FEWEST_COMBS = 16
_STEPS = np.arange(2, 100, dtype=np.float32)
_LUMA = np.array([0.299, 0.587, 0.114])


def estimate_ringing(planes: Array, impulses: Array) -> float:
    """Return the standard deviation of the ripples, or 0 unless `planes` came from a JPEG file."""
    if planes.dtype != np.uint8 or len(planes) not in (1, 3):
        return 0.0
    from scipy.fft import dctn

    struck = _blocks(impulses).any(axis=(0, 3, 4))
    blocks = _blocks(planes)[:, struck][:, :: np.count_nonzero(struck) // _MOST_BLOCKS + 1]
    luma = np.tensordot(_LUMA, blocks, 1) if len(planes) == 3 else blocks[0]
    if len(luma) < _FEWEST_TEETH:
        return 0.0
    coefficients = dctn(luma.astype(np.float32), axes=(1, 2), norm="ortho").reshape(-1, BLOCK**2)
    multiples = coefficients[:, 1:] / _STEPS[:, None, None]
    # Coefficients near zero would fit any large step.
    teeth = np.abs(multiples) > 0.5
    fits = (np.cos(2 * np.pi * multiples) * teeth).sum(axis=1) / (teeth.sum(axis=1) + _FEWEST_TEETH)
    steps = _STEPS[fits.argmax(axis=0)][fits.max(axis=0) > 0.4]
    return float(np.sqrt(np.mean(steps**2) / 12)) if len(steps) >= _FEWEST_COMBS else 0.0


def _blocks(planes: Array) -> Array:
    """Return the whole blocks, as (channels, block rows, block columns, 8, 8)."""
    rows, columns = planes.shape[1] // BLOCK, planes.shape[2] // BLOCK
    whole = planes[:, : rows * BLOCK, : columns * BLOCK]
    return whole.reshape(len(planes), rows, BLOCK, columns, BLOCK).swapaxes(2, 3)


def damp_ringing(planes: Array, impulses: Array, deviation: float) -> Array:
    """Return repaired 8-bit `planes` with the ripples damped in the blocks that had `impulses`.

    This is the local Wiener filter: of a sample's offset from the mean around it, the share
    1 − deviation²/variance is kept.
    """
    struck = np.asarray(impulses.any(axis=0))
    for axis in (0, 1):
        starts = np.arange(0, struck.shape[axis], BLOCK)
        struck = np.logical_or.reduceat(struck, starts, axis).repeat(BLOCK, axis)
    struck = struck[: planes.shape[1], : planes.shape[2]]
    damped = planes.copy()
    for plane in damped:
        offsets = plane - box_mean(plane.astype(np.float32))
        variance = box_mean(box_mean(np.square(offsets)))
        ripples = offsets * np.minimum(deviation**2 / (variance + 1e-6), 1)
        np.copyto(plane, np.rint(plane - ripples), "unsafe", where=struck)
    return damped
