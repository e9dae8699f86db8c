"""Checks the arrays that a user passes, and views them as a stack of planes."""

import numbers

import numpy as np
from numpy.typing import ArrayLike

from dailiao._errors import InputError
from dailiao._types import Array


def _real_array(argument: str, value: ArrayLike) -> Array:
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{argument} must be a rectangular array: {error}") from None
    if array.dtype.kind not in "buif":
        given = array.dtype if array.ndim else type(value).__name__
        raise InputError(f"{argument} must be an array of real numbers, not of type {given}.")
    return array


def as_image(image: ArrayLike, channel_axis: int | None) -> Array:
    """Return `image` as an array, if it is real and has the axes that `channel_axis` implies."""
    array = _real_array("image", image)
    if array.ndim not in (2, 3):
        raise InputError(
            f"image must have 2 axes, or 3 with channel_axis, but its shape is {array.shape}."
        )
    if channel_axis is None:
        if array.ndim == 3:
            raise InputError(
                f"image has the shape {array.shape}: say which axis holds the channels, "
                f"such as channel_axis={(0, 1, -1)[int(np.argmin(array.shape))]}."
            )
    elif array.ndim == 2:
        raise InputError(f"channel_axis must be None for a grey image of shape {array.shape}.")
    elif (
        not isinstance(channel_axis, numbers.Integral)
        or isinstance(channel_axis, bool)
        or not -3 <= channel_axis < 3
    ):
        raise InputError(f"channel_axis must be an integer from -3 to 2, not {channel_axis!r}.")
    return array


def planes_of(image: Array, channel_axis: int | None) -> Array:
    """Return a (channels, height, width) view of `image`."""
    return image[np.newaxis] if channel_axis is None else np.moveaxis(image, channel_axis, 0)


def as_mask(mask: ArrayLike, shape: tuple[int, ...], channel_axis: int | None) -> Array:
    """Return a new boolean array of `shape`, from a mask of samples or of whole pixels."""
    array = _real_array("mask", mask)
    flags = np.empty(shape, bool)
    planes = planes_of(flags, channel_axis)
    if array.shape == shape:
        flags[...] = array
    elif array.shape == planes.shape[1:]:
        planes[...] = array
    else:
        pixels = "" if channel_axis is None else f", or {planes.shape[1:]} to name whole pixels"
        raise InputError(f"mask must have the image's shape {shape}{pixels}, not {array.shape}.")
    return flags
