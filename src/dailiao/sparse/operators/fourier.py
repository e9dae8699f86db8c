"""Some coefficients of a signal's Fourier transform."""

from collections.abc import Sequence

from numpy.typing import ArrayLike
from scipy import fft

from dailiao._types import Array
from dailiao.sparse.operators.base import Selection


class PartialFourier(Selection):
    """The operator x ↦ (Fx)[kept], where F is the unitary Fourier transform over all axes.

    The measurements are complex. If the signal is real, tell `recover` so with `real=True`.

    Parameters
    ----------
    shape : int or tuple of int
        The signal's shape.
    kept : array_like
        A boolean mask of that shape, or indices into the flattened transform. Frequencies are in
        the order of `numpy.fft.fftn`, zero first.

    Examples
    --------
    >>> abs(PartialFourier(4, [0, 2]) @ [1.0, -1.0, 1.0, -1.0])
    array([0., 2.])
    """

    def __init__(self, shape: int | Sequence[int], kept: ArrayLike) -> None:
        super().__init__(shape, kept, complex)

    def _matvec(self, x: Array) -> Array:
        return self._select(fft.fftn(x.reshape(self.dims), norm="ortho"))

    def _rmatvec(self, y: Array) -> Array:
        signal: Array = fft.ifftn(self._spread(y), norm="ortho", overwrite_x=True)
        return signal.ravel()
