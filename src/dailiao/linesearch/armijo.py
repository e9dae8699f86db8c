"""Backtracking."""

import math
from collections.abc import Callable
from itertools import accumulate, islice

from dailiao._errors import InputError, check_count, check_number
from dailiao.linesearch.line import SEARCHES, Line, Trial


def backtrack(
    line: Line, alpha: float, rho: float, accepts: Callable[[Trial], bool], highest_rise: float
) -> Trial | None:
    """Return the first of α, αρ, αρ², … that `accepts`, or None once x would not move."""
    if not 0 < rho < 1:
        raise InputError(f"line_search needs 0 < rho < 1, not {rho}.")
    for count in range(math.ceil(-140 / math.log(rho))):
        trial = line.at(alpha, highest_rise)
        if trial.point is not None and accepts(trial):
            return trial
        trial.point = None
        alpha *= rho
        if count > 4 and not line.moves(alpha):
            break
    return None


@SEARCHES.add("armijo", "Armijo (1966); Grippo, Lampariello and Lucidi (1986)", needs_values=True)
def armijo(line: Line, *, delta: float = 1e-4, rho: float = 0.5, window: int = 1) -> Trial | None:
    """φ(α) ≤ δαφ′(0) + the largest of the last `window` values of f, by backtracking"""
    check_number("delta", delta, 0, 1)
    past = line.past
    recent = islice(reversed(past.rises), check_count("window", window, 1) - 1)
    allowance = -min(accumulate(recent, initial=0.0))
    alpha = line.first_step()
    if past.iteration and not line.unit_step:
        alpha = line.curvature_step() or 4 * alpha

    def accepts(trial: Trial) -> bool:
        return trial.tangent < 0 and trial.rise <= allowance + delta * trial.tangent

    return backtrack(line, alpha, rho, accepts, allowance)
