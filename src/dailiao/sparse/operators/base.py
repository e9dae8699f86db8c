"""What the operators share: they are SciPy `LinearOperator`s that know the signal's shape."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from dailiao._errors import InputError, check_count
from dailiao._types import Array


def check_shape(shape: int | Sequence[int]) -> tuple[int, ...]:
    """Return the shape of a signal as a tuple."""
    sides: Any = shape if np.ndim(shape) else [shape]
    if not len(sides):
        raise InputError("shape must have at least one axis.")
    return tuple(check_count("Each side of shape", side, 1) for side in sides)


class Operator(LinearOperator):  # type: ignore[misc]
    """Maps a flattened signal of shape `dims` to `count` measurements."""

    def __init__(self, dims: tuple[int, ...], count: int, dtype: type) -> None:
        super().__init__(np.dtype(dtype), (count, math.prod(dims)))
        self.dims = dims


class Selection(Operator):
    """Keeps some entries of a transform that has the signal's shape."""

    def __init__(self, shape: int | Sequence[int], kept: ArrayLike, dtype: type = float) -> None:
        dims = check_shape(shape)
        self.indices = _flat_indices(np.asarray(kept), dims)
        super().__init__(dims, self.indices.size, dtype)
        self._distinct = np.bincount(self.indices).max() == 1

    def _select(self, transform: Array) -> Array:
        return transform.take(self.indices)

    def _spread(self, values: Array) -> Array:
        spread = np.zeros(self.shape[1], np.result_type(values, float))
        if self._distinct:
            spread[self.indices] = values.ravel()
        else:
            np.add.at(spread, self.indices, values.ravel())
        return spread.reshape(self.dims)


def _flat_indices(kept: Array, dims: tuple[int, ...]) -> Array:
    size = math.prod(dims)
    if kept.dtype == bool:
        if kept.shape != dims:
            raise InputError(f"The mask has shape {kept.shape}, but the signal has shape {dims}.")
        kept = np.flatnonzero(kept)
    if not kept.size:
        raise InputError("kept selects nothing, so there would be no measurements.")
    if kept.ndim != 1 or kept.dtype.kind not in "iu":
        raise InputError(
            "kept must be a boolean mask, or a list of whole-number indices into the flattened "
            f"signal, not {kept.dtype} of shape {kept.shape}."
        )
    if kept.size == size > 2 and kept.min() >= 0 and kept.max() <= 1:
        raise InputError(
            "kept has a 0 or 1 for each sample, but whole numbers are indices. "
            "For a mask, give kept != 0."
        )
    if kept.min() < 0 or kept.max() >= size:
        outside = kept.min() if kept.min() < 0 else kept.max()
        raise InputError(f"kept holds {outside}, but the indices run from 0 to {size - 1}.")
    return kept.astype(np.intp)
