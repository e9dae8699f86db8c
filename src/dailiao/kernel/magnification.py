"""The direction that the Dai–Liao matrix P = I − syᵀ/sᵀy + t·ssᵀ/sᵀy magnifies most.

P differs from the identity only on the plane of s and y. With e₁ along s and e₂ the unit part of
y across it, P is [[τ, −κ], [0, 1]] there, where τ = t/B and κ² = A/B − 1.
"""

import math

from dailiao.kernel.step import Step


def _in_plane(step: Step) -> tuple[float, float, float]:
    """Return κ and the components of g along e₁ and e₂."""
    kappa = math.sqrt(max(step.A / step.B - 1, 0.0))
    length = math.sqrt(step.ss)
    along = step.gs / length
    across = (step.gz * length / step.sz - along) / kappa if kappa else 0.0
    return kappa, along, across


def orthogonality_equation(step: Step) -> tuple[float, float] | None:
    """Return (b, c) such that g is orthogonal to that direction when τ² = bτ + c and τ > 0.

    That is where g's part in the plane is the other singular vector of P. Its components have
    one sign for every τ > 0, so there is no solution, and None is returned, if those of g differ.
    """
    kappa, along, across = _in_plane(step)
    if along * across <= 0:
        return None
    return kappa * (across / along - along / across), kappa * kappa + 1


def cosine(step: Step, t: float) -> float:
    """Return |cos| of the angle between g and that direction."""
    kappa, along, across = _in_plane(step)
    tau = t / step.B
    angle = 0.5 * math.atan2(-2 * tau * kappa, tau * tau - kappa * kappa - 1)
    return abs(along * math.cos(angle) + across * math.sin(angle)) / math.sqrt(step.gg)
