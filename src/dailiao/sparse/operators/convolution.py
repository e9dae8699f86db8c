"""A blurred signal."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from dailiao._errors import InputError, check_choice
from dailiao._types import Array
from dailiao.sparse.checks import numbers
from dailiao.sparse.operators.base import Operator, check_shape


class Convolution(Operator):
    """The operator x ↦ kernel ∗ x, of the signal's shape, as `scipy.ndimage.convolve` has it.

    Parameters
    ----------
    shape : int or tuple of int
        The signal's shape.
    kernel : array_like
        Real or complex, with as many axes as the signal. Its centre is at `size // 2` on each.
    mode : {"constant", "wrap"}
        Whether the signal is zero beyond its ends, or periodic.

    Examples
    --------
    >>> (Convolution(4, [1.0, 2.0, 3.0]) @ [1.0, 1.0, 0.0, 1.0]).round(9)
    array([3., 5., 4., 2.])
    """

    def __init__(
        self, shape: int | Sequence[int], kernel: ArrayLike, mode: str = "constant"
    ) -> None:
        dims, taps = check_shape(shape), numbers("kernel", kernel)
        if taps.ndim != len(dims):
            raise InputError(f"The kernel has shape {taps.shape}, but the signal has {dims}.")
        super().__init__(dims, int(np.prod(dims)), taps.dtype.type)
        self._period = dims
        if check_choice("mode", mode, ("constant", "wrap")) == "constant":
            reach = np.add(dims, np.array(taps.shape) // 2)
            self._period = tuple(fft.next_fast_len(int(side), real=True) for side in reach)
        places = [
            (np.arange(side) - side // 2) % period
            for side, period in zip(taps.shape, self._period, strict=True)
        ]
        wrapped = np.zeros(self._period, taps.dtype)
        np.add.at(wrapped, np.ix_(*places), taps)
        real = taps.dtype.kind == "f"
        self._transform, self._inverse = (fft.rfftn, fft.irfftn) if real else (fft.fftn, fft.ifftn)
        self._response = self._transform(wrapped)
        self._conjugate = self._response.conj()

    def _matvec(self, x: Array) -> Array:
        return self._filter(x, self._response)

    def _rmatvec(self, y: Array) -> Array:
        return self._filter(y, self._conjugate)

    def _filter(self, x: Array, response: Array) -> Array:
        if x.dtype.kind == "c" and self.dtype.kind == "f":
            return self._filter(x.real, response) + 1j * self._filter(x.imag, response)
        spectrum = response * self._transform(x.reshape(self.dims), self._period)
        filtered: Array = self._inverse(spectrum, self._period, overwrite_x=True)
        return filtered[tuple(map(slice, self.dims))].ravel()
