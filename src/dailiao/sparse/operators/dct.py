"""Some coefficients of a signal's cosine transform."""

from collections.abc import Sequence

from numpy.typing import ArrayLike
from scipy import fft

from dailiao._types import Array
from dailiao.sparse.operators.base import Selection


class PartialDCT(Selection):
    """The operator x ↦ (Cx)[kept], where C is the orthonormal DCT-II over all axes.

    Parameters
    ----------
    shape : int or tuple of int
        The signal's shape.
    kept : array_like
        A boolean mask of that shape, or indices into the flattened transform.

    Examples
    --------
    >>> PartialDCT(4, [0]) @ [1.0, 1.0, 1.0, 1.0]
    array([2.])
    """

    def __init__(self, shape: int | Sequence[int], kept: ArrayLike) -> None:
        super().__init__(shape, kept)

    def _matvec(self, x: Array) -> Array:
        return self._select(fft.dctn(x.reshape(self.dims), norm="ortho"))

    def _rmatvec(self, y: Array) -> Array:
        signal: Array = fft.idctn(self._spread(y), norm="ortho", overwrite_x=True)
        return signal.ravel()
