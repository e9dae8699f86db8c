"""Small window filters on one plane. Whole-array passes beat `scipy.ndimage` at these sizes."""

from functools import reduce

import numpy as np

from dailiao._types import Array

DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))


def along(plane: Array, direction: tuple[int, int], radius: int) -> list[Array]:
    """Return `plane` shifted by −`radius` to `radius` steps, mirrored about its border pixels."""
    down, right = direction
    top, left = radius * abs(down), radius * abs(right)
    padded = np.pad(plane, ((top, top), (left, left)), "reflect")
    height, width = plane.shape
    return [
        padded[top + step * down :, left + step * right :][:height, :width]
        for step in range(-radius, radius + 1)
    ]


def box_sum(plane: Array) -> Array:
    """Return the sums over 3×3 squares, with zeros beyond the border."""
    rows = plane.copy()
    rows[1:] += plane[:-1]
    rows[:-1] += plane[1:]
    sums = rows.copy()
    sums[:, 1:] += rows[:, :-1]
    sums[:, :-1] += rows[:, 1:]
    return sums


def box_mean(plane: Array) -> Array:
    """Return the means over 3×3 squares."""
    for direction in DIRECTIONS[:2]:
        plane = reduce(np.add, along(plane, direction, 1)) / 3
    return plane


def box_max(plane: Array, radius: int = 1) -> Array:
    """Return the greatest value in the square of `radius` around each pixel."""
    for direction in DIRECTIONS[:2]:
        plane = reduce(np.maximum, along(plane, direction, radius))
    return plane


def line_median(plane: Array, direction: tuple[int, int], radius: int) -> Array:
    """Return the median of 2·`radius` + 1 pixels in a line."""
    values = along(plane, direction, radius)
    for _ in range(radius):
        largest = values.pop()
        for index, value in enumerate(values):
            values[index], largest = np.minimum(value, largest), np.maximum(value, largest)
    return reduce(np.maximum, values)


def box_median(plane: Array, radius: int) -> Array:
    """Return the median down the columns of the medians along the rows. It keeps corners."""
    return line_median(line_median(plane, (0, 1), radius), (1, 0), radius)


def line_opening(plane: Array, radius: int) -> Array:
    """Lower every bright detail that holds no straight line of 2·`radius` + 1 pixels."""
    opened = (
        reduce(np.maximum, along(reduce(np.minimum, along(plane, way, radius)), way, radius))
        for way in DIRECTIONS
    )
    return reduce(np.maximum, opened)


def patch_holes(plane: Array, radius: int) -> Array:
    """Return `plane` with a mean of its surroundings for each NaN, or 0 beyond `radius` of any."""
    for _ in range(radius):
        holes = np.isnan(plane)
        if not holes.any():
            return plane
        with np.errstate(invalid="ignore"):
            means = box_sum(np.nan_to_num(plane)) / box_sum((~holes).astype(plane.dtype))
        plane = np.where(holes, means, plane)
    return np.nan_to_num(plane)
