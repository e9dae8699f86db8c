"""A small matrix at each pixel, held as (channels, channels, height, width) float32."""

import numpy as np

from dailiao._jit import compiled
from dailiao._threads import in_bands
from dailiao._types import Array
from dailiao.imaging.energies.smoothing import row_grain


def invert(blocks: Array, free: Array) -> None:
    """Replace each positive definite matrix by the inverse of its part for the `free` channels.

    The rows and columns of the pixel's other channels become 0.
    """
    in_bands(_invert, blocks.shape[2], blocks, free, grain=_grain(blocks))


def transform(blocks: Array, vector: Array) -> Array:
    """Return the flat `vector` of planes with each pixel's channels multiplied by its matrix."""
    planes = vector.reshape(blocks.shape[1:])
    product = np.empty_like(planes)
    in_bands(_transform, blocks.shape[2], blocks, planes, product, grain=_grain(blocks))
    return product.ravel()


def _grain(blocks: Array) -> int:
    return row_grain(blocks[0, 0]) // len(blocks)


@compiled
def _invert(start: int, stop: int, blocks: Array, free: Array) -> None:
    channels, width = len(blocks), blocks.shape[3]
    factor = np.empty(width, np.float32)
    for i in range(start, stop):
        # Gauss–Jordan elimination. A reciprocal pivot of 0 wipes out that row and column.
        for k in range(channels):
            pivot, movable = blocks[k, k, i], free[k, i]
            for j in range(width):
                factor[j] = np.float32(movable[j]) / pivot[j]
                pivot[j] = 1
            for column in range(channels):
                entry = blocks[k, column, i]
                for j in range(width):
                    entry[j] *= factor[j]
            for row in range(channels):
                if row == k:
                    continue
                lead = blocks[row, k, i]
                for j in range(width):
                    factor[j] = lead[j]
                    lead[j] = 0
                for column in range(channels):
                    entry, source = blocks[row, column, i], blocks[k, column, i]
                    for j in range(width):
                        entry[j] -= factor[j] * source[j]


@compiled
def _transform(start: int, stop: int, blocks: Array, planes: Array, product: Array) -> None:
    channels, _, width = planes.shape
    for i in range(start, stop):
        for row in range(channels):
            out = product[row, i]
            for j in range(width):
                out[j] = 0
            for column in range(channels):
                entry, source = blocks[row, column, i], planes[column, i]
                for j in range(width):
                    out[j] += entry[j] * source[j]
