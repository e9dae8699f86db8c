"""How the channels of an image, and the noise in them, go together."""

import numpy as np

from dailiao._types import Array


def is_grey(planes: Array) -> bool:
    """Return whether all channels of a (channels, height, width) array are the same."""
    has_nan = planes.dtype.kind == "f"
    # The middle row settles it for nearly every colour picture.
    middle = planes[:, planes.shape[1] // 2 :][:, :1]
    return all(
        np.array_equal(part[0], other, equal_nan=has_nan)
        for part in (middle, planes)
        for other in part[1:]
    )
