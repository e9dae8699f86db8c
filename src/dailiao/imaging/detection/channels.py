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


def strikes_whole_pixels(mask: Array) -> bool:
    """Return whether the marks of a (channels, height, width) mask tend to fall together."""
    shares = mask.mean(axis=(1, 2))
    if len(mask) < 2 or np.count_nonzero(mask[0]) < 8:
        return False
    together, by_chance = mask.all(axis=0).mean(), shares.prod()
    return bool(together - by_chance > 0.4 * (shares.mean() - by_chance) > 0)
