"""Formulas for β that are not of the form (gᵀz − t·gᵀs)/dᵀz."""

from collections.abc import Callable

from dailiao.kernel.catalogue import DERIVED, Catalogue
from dailiao.kernel.step import Step

BETAS: Catalogue[Callable[[Step], float]] = Catalogue("rule for beta")


@BETAS.add("fr", "Fletcher and Reeves (1964)")
def fletcher_reeves(step: Step) -> float:
    """β = ‖g‖²/‖g₀‖²"""
    return step.gg / step.g0g0


@BETAS.add("prp", "Polak and Ribière (1969); Polyak (1969)")
def polak_ribiere(step: Step) -> float:
    """β = gᵀz/‖g₀‖²"""
    return step.gz / step.g0g0


@BETAS.add("dy", "Dai and Yuan (1999)")
def dai_yuan(step: Step) -> float:
    """β = ‖g‖²/dᵀz"""
    return step.gg / step.dz


@BETAS.add("ls", "Liu and Storey (1991)")
def liu_storey(step: Step) -> float:
    """β = −gᵀz/g₀ᵀd"""
    return -step.gz / step.g0d


@BETAS.add("eprp", "Babaie-Kafaki and Ghanbari (2014)")
def extended_prp(step: Step, *, t: float = 0.1) -> float:
    """β = (gᵀz − t·gᵀd)/‖g₀‖²"""
    return (step.gz - t * step.gd) / step.g0g0


@BETAS.add("dprp", "Yuan (2009)")
def descent_prp(step: Step, *, mu: float = 0.5) -> float:
    """`eprp` with t = μ‖z‖²/‖g₀‖²; descent for μ > ¼"""
    return extended_prp(step, t=mu * step.zz / step.g0g0)


@BETAS.add("dl-dy", DERIVED)
def extended_dai_yuan(step: Step, *, t: float = 0.1) -> float:
    """β = (‖g‖² − t·gᵀs)/dᵀz"""
    return dai_yuan(step) - t * step.gs / step.dz


@BETAS.add("dl-ls", DERIVED)
def extended_liu_storey(step: Step, *, t: float = 0.1) -> float:
    """β = −gᵀz/g₀ᵀd − t·gᵀs/dᵀz"""
    return liu_storey(step) - t * step.gs / step.dz
