"""The projection method's searches, which need neither f nor derivatives."""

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


@SEARCHES.add("derivative-free-adaptive", "Solodov and Svaiter (1999)")
def adaptive(line: Line, *, rho: float = 0.4, sigma: float = 0.3) -> Trial | None:
    """The first α = κρᵐ with F(x + αd)ᵀd ≤ σF(x)ᵀd; κ follows the last α, whatever F's unit"""
    check_number("sigma", sigma, math.ulp(0), 0.99)
    past = line.past
    kappa = past.alpha or 1 / line.vectors.max_abs(line.d)
    if past.last_slope < (1 + sigma) / 2 * past.first_slope:
        kappa *= 2
    kappa = min(max(kappa, 1e-30), 1e30)
    return backtrack(line, kappa, rho, lambda trial: trial.slope <= sigma * line.slope, math.inf)
