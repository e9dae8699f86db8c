"""Some samples of a signal."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from dailiao._types import Array
from dailiao.sparse.operators.base import Selection


class Sampling(Selection):
    """The operator x ↦ x[kept].

    Parameters
    ----------
    shape : int or tuple of int
        The signal's shape.
    kept : array_like
        A boolean mask of that shape, or indices into the flattened signal.

    Examples
    --------
    >>> Sampling(4, [3, 0]) @ [10.0, 11.0, 12.0, 13.0]
    array([13., 10.])
    """

    def __init__(self, shape: int | Sequence[int], kept: ArrayLike) -> None:
        super().__init__(shape, kept)

    def _matvec(self, x: Array) -> Array:
        return self._select(x)

    def _rmatvec(self, y: Array) -> Array:
        return self._spread(y).ravel()
