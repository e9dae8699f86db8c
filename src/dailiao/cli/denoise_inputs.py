"""Reads the files that the options of `dailiao denoise` name."""

from pathlib import Path

import numpy as np

from dailiao._errors import InputError
from dailiao._types import Array
from dailiao.io.arrays import TableOptions, read_array, split_spec
from dailiao.io.images import format_named, is_image, read_frames


def _read(spec: str, table: TableOptions) -> list[Array]:
    """Return the frames of an image file, dark where transparent, or the array in another file."""
    path, name = split_spec(spec)
    if name is None and (format_named(path) or is_image(path)):
        frames = read_frames(path)
        return [
            frame.pixels if frame.alpha is None else (frame.pixels.T * (frame.alpha.T > 0)).T
            for frame in frames
        ]
    array = read_array(spec, table)
    return [array if isinstance(array, np.ndarray) else array.toarray()]


def read_mask(spec: str | None, table: TableOptions) -> list[Array]:
    """Return, for each frame of the file, where it is not zero."""
    frames = [] if spec is None else _read(spec, table)
    if any(frame.ndim not in (2, 3) for frame in frames):
        raise InputError(
            f"{spec} has the shape {frames[0].shape}, but a mask has rows and columns."
        )
    return [np.nan_to_num(frame) != 0 for frame in frames]


def read_psf(spec: str | None, table: TableOptions) -> float | Array | None:
    """Return the width that `spec` gives as a number, or the kernel in the file that it names."""
    if spec is None:
        return None
    if (width := _as_number(spec)) is not None:
        return width
    kernel, *others = _read(spec, table)
    if others:
        raise InputError(f"{spec} holds {len(others) + 1} images, but --psf takes one.")
    return np.asarray(kernel.mean(axis=-1)) if kernel.ndim == 3 else kernel


def files_named(*specs: str | None) -> list[Path]:
    """Return the files among `specs`."""
    return [split_spec(spec)[0] for spec in specs if spec and _as_number(spec) is None]


def _as_number(spec: str) -> float | None:
    try:
        return float(spec)
    except ValueError:
        return None
