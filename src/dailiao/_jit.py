"""Compilation with Numba. Import this module only where compiled code is about to run."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that loops vectorise; NaN and Inf keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def compiled(function: Function) -> Function:
    """Compile `function` at its first call, without the GIL, and keep the code on disk.

    Numba caches beside the source or, where that is read-only, in the user's cache folder. With
    neither, the function is compiled again in each process.

    The cache notices changes to the function's own file alone, so a compiled function calls
    only compiled functions of that file.
    """
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the wait, once, when code of ours is not found in the cache."""

    given = False

    def on_start(self, compilation: Any) -> None:
        module = getattr(compilation.data["dispatcher"].py_func, "__module__", None) or ""
        if module.startswith("dailiao.") and not self.given:
            self.given = True
            logging.getLogger("dailiao").warning(
                "dailiao: compiling for this machine; later runs reuse the result."
            )

    def on_end(self, compilation: Any) -> None:
        """The notice needs no follow-up."""


event.register("numba:compile", _CompileNotice())
