"""NumPy's .npy format, which holds both images and other arrays."""

import math
from typing import IO

import numpy as np
from numpy.lib import format as npy_format

from dailiao._errors import InputError
from dailiao._types import Array
from dailiao.io.limits import check_limit

SIGNATURE = b"\x93NUMPY"


def read(file: IO[bytes], size: int, limit: str) -> Array:
    """Read numbers from a `file` of `size` bytes, if their count is within the named `limit`."""
    if npy_format.read_magic(file) == (1, 0):
        shape, _, dtype = npy_format.read_array_header_1_0(file)
    else:
        shape, _, dtype = npy_format.read_array_header_2_0(file)
    if dtype.hasobject:
        raise InputError("it holds pickled objects, which are never loaded. Save plain numbers.")
    if dtype.kind not in "biufc":
        raise InputError(f"it holds {dtype} values, not numbers.")
    check_limit(limit, math.prod(shape))
    if math.prod(shape) * dtype.itemsize > size - file.tell():
        raise EOFError
    file.seek(0)
    return np.asarray(npy_format.read_array(file, allow_pickle=False))
