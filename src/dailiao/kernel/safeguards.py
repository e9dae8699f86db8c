"""Lower limits on β, and tests for a restart. An uphill direction always restarts."""

import math
from collections.abc import Callable

from dailiao.kernel import magnification
from dailiao.kernel.catalogue import DERIVED, Catalogue
from dailiao.kernel.step import Step

SAFEGUARDS: Catalogue[Callable[[Step, float], float]] = Catalogue("safeguard")
RESTARTS: Catalogue[Callable[[Step], bool]] = Catalogue("restart")


@SAFEGUARDS.add("none")
def unguarded(step: Step, beta: float) -> float:
    """β as it is"""
    return beta


@SAFEGUARDS.add("plus", "Gilbert and Nocedal (1992); Dai and Liao (2001)")
def plus(step: Step, beta: float) -> float:
    """gᵀz/dᵀz is replaced by its positive part; so is a β that has no t"""
    if step.t is None:
        return max(beta, 0.0)
    return beta - min(step.gz / step.dz, 0.0)


@SAFEGUARDS.add("hager-zhang", "Hager and Zhang (2005)")
def hager_zhang(step: Step, beta: float, *, eta: float = 0.01) -> float:
    """β ≥ −1/(‖d‖·min(η, ‖g₀‖))"""
    return max(beta, -1 / (math.sqrt(step.dd) * min(eta, math.sqrt(step.g0g0))))


@SAFEGUARDS.add("dai-kou", "Dai and Kou (2013)")
def dai_kou(step: Step, beta: float, *, eta: float = 0.5) -> float:
    """β ≥ η·gᵀd/‖d‖²"""
    return max(beta, eta * step.gd / step.dd)


@RESTARTS.add("uphill")
def uphill(step: Step) -> bool:
    """Only when the new direction is not downhill"""
    return False


@RESTARTS.add("powell", "Powell (1977)")
def powell(step: Step, *, overlap: float = 0.2) -> bool:
    """When |gᵀg₀| ≥ overlap·‖g‖²"""
    return abs(step.gg0) >= overlap * step.gg


@RESTARTS.add("every", "Fletcher and Reeves (1964)")
def every(step: Step, *, k: int = 100) -> bool:
    """Every k steps"""
    return step.iteration % k == 0


@RESTARTS.add("magnification", DERIVED)
def magnified(step: Step, *, cosine: float = 0.95) -> bool:
    """When g is within this cosine of the direction of maximum magnification"""
    return magnification.cosine(step, step.B if step.t is None else step.t) >= cosine
