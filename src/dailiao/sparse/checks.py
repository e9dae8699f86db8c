"""Checks on the arrays that a user gives."""

from typing import Any

import numpy as np
from scipy import sparse

from dailiao._errors import InputError
from dailiao._types import Array


def numbers(name: str, value: Any, *, scan: bool = True) -> Array:
    """Return `value` as float64 or complex128, without a copy if it is. `scan` looks for NaN."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries. Leave those measurements out.")
    try:
        array = value.toarray() if sparse.issparse(value) else np.asarray(value)
        if array.dtype.kind not in "biufcO":
            raise TypeError(f"it holds {array.dtype}")
        array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}.") from None
    if not array.size:
        raise InputError(f"{name} is empty: its shape is {array.shape}.")
    if scan:
        check_finite(name, array)
    return np.asarray(array)


def check_finite(name: str, array: Any) -> None:
    """Raise, with the place, if a dense or sparse array holds NaN or infinity."""
    values = array.data if sparse.issparse(array) else array
    if np.isfinite(values).all():
        return
    if sparse.issparse(array):
        entries = array.tocoo()
        bad = ~np.isfinite(entries.data)
        places, first = np.column_stack([entries.row, entries.col])[bad], entries.data[bad][0]
    else:
        places = np.argwhere(~np.isfinite(np.atleast_1d(array)))
        first = np.atleast_1d(array)[tuple(places[0])]
    others = f", as are {len(places) - 1:,} more entries" if len(places) > 1 else ""
    what = "NaN" if np.isnan(first) else "infinite"
    raise InputError(
        f"{name}[{', '.join(map(str, places[0]))}] is {what} (counting from 0){others}. "
        f"{name} must be finite."
    )
