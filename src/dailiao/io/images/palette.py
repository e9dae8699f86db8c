"""Expresses a picture's colours as indices, for the formats that store a palette."""

import numpy as np
from PIL import Image

from dailiao._types import Array
from dailiao.io.images.picture import Picture

_SHIFTS = np.array([16, 8, 0], np.uint32)


def _codes(pixels: Array, is_grey: bool = False) -> Array:
    """Return each colour as one number."""
    if is_grey:
        return pixels * np.uint32(0x010101)
    red, green, blue = np.moveaxis(pixels, -1, 0)
    return np.asarray(red.astype(np.uint32) << 16 | green.astype(np.uint32) << 8 | blue)


def _colours(codes: Array) -> Array:
    return (codes[:, np.newaxis] >> _SHIFTS & 255).astype(np.uint8)


def colours_of(pixels: Array) -> Array:
    """Return the distinct colours of 8-bit grey or RGB `pixels`, as (count, 3)."""
    return _colours(np.unique(_codes(pixels, pixels.ndim == 2)))


def own_indices(picture: Picture) -> Array | None:
    """Return the pixels as indices into the picture's own palette, if that has them all."""
    if picture.palette is None:
        return None
    offered, first = np.unique(_codes(picture.palette), return_index=True)
    codes = _codes(picture.pixels, picture.kind == "grey")
    found = np.searchsorted(offered, codes).clip(max=len(offered) - 1)
    return first.astype(np.uint8)[found] if (offered[found] == codes).all() else None


def reduce_colours(picture: Picture, room: int) -> tuple[Array, Array]:
    """Return indices, and a palette of at most `room` colours, for the opaque pixels.

    Where there are too many colours, those that the picture came with go first, so that only
    repaired pixels change. A colour that is left out becomes the nearest that is kept.
    """
    codes = _codes(picture.pixels, picture.kind == "grey")
    used = np.unique(codes if picture.alpha is None else codes[picture.alpha > 0])
    kept = used
    if len(used) > room:
        original = used[:0] if picture.palette is None else _codes(picture.palette)
        kept = np.intersect1d(used, original)
        kept = kept if len(kept) <= room else kept[:0]
        if len(kept) < room:
            others = _colours(codes[~np.isin(codes, kept)])
            chosen = Image.fromarray(others[np.newaxis]).quantize(room - len(kept)).convert("RGB")
            kept = np.union1d(kept, _codes(np.asarray(chosen)))
    if not len(used):
        return np.zeros(codes.shape, np.uint8), np.zeros((1, 3), np.uint8)
    nearest = np.arange(len(used))
    if kept is not used:
        from scipy.spatial import KDTree

        nearest = KDTree(_colours(kept)).query(_colours(used))[1]
    positions = np.searchsorted(used, codes).clip(max=len(used) - 1)
    return nearest.astype(np.uint8)[positions], _colours(kept)


def indexed_image(indices: Array, palette: Array) -> Image.Image:
    """Return Pillow's palette image."""
    image = Image.fromarray(indices)
    image.putpalette(palette.tobytes())
    return image
