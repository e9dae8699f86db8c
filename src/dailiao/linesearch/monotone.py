"""The projection method's search, which needs neither f nor derivatives."""

import math

from dailiao._errors import check_number
from dailiao.linesearch.armijo import backtrack
from dailiao.linesearch.line import SEARCHES, Line, Trial


@SEARCHES.add("derivative-free", "Solodov and Svaiter (1999); Zhang and Zhou (2006)")
def derivative_free(
    line: Line, *, kappa: float = 1.0, rho: float = 0.5, sigma: float = 1e-4
) -> Trial | None:
    """The first α = κρᵐ with −F(x + αd)ᵀd ≥ σα‖d‖²"""
    check_number("kappa", kappa, math.ulp(0))
    check_number("sigma", sigma, math.ulp(0))

    def accepts(trial: Trial) -> bool:
        return -trial.slope >= sigma * trial.alpha * line.dd

    return backtrack(line, kappa, rho, accepts, math.inf)
