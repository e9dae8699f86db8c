"""The sizes beyond which an input is refused before memory is taken for it."""

import os

from dailiao._errors import InputError

DEFAULTS = {"pixels": 10**9, "frames": 10**5, "cells": 5 * 10**8}


def check_limit(kind: str, claimed: int) -> None:
    """Raise if a file claims more of `kind` than `DAILIAO_MAX_<KIND>` or the default allows."""
    variable = f"DAILIAO_MAX_{kind.upper()}"
    setting = os.environ.get(variable) or DEFAULTS[kind]
    try:
        limit = int(float(setting))
    except (ValueError, OverflowError):
        raise InputError(f"{variable} must be a number such as 2e9, not {setting!r}.") from None
    if claimed > limit:
        raise InputError(
            f"it claims {claimed:,} {kind}, and the limit is {limit:,}. "
            f"Set {variable} to raise the limit."
        )
