"""What `recover` returns."""

from dataclasses import dataclass

import numpy as np

from dailiao._types import Array
from dailiao.solvers.status import Status


@dataclass(frozen=True, repr=False, eq=False)
class Recovery:
    """A recovered signal and its certificate.

    Attributes
    ----------
    x : ndarray
        The signal.
    coefficients : ndarray
        Its coefficients in the basis, in the signal's shape, with exact zeros.
    mu : float
        The penalty μ, as given or as found; 0 for basis pursuit.
    gap : float
        The duality gap over the objective: no point has an objective lower by more than this
        share. For basis pursuit, the larger of that and ‖Ax − b‖/‖b‖.
    residual_norm : float
        ‖Ax − b‖.
    l1_coefficients : ndarray
        The ℓ1 solution that `gap` certifies. It differs from `coefficients` only after `debias`.
    weights : ndarray or None
        The weights of that problem, after any reweighting.
    success : bool
        True if `gap` is within `tol`, and all else that was asked for was reached.
    status : Status
        Why the solve ended.
    message : str
        The same in words, with a remedy.
    nit : int
        The iterations of all solves, those that chose μ included.
    """

    x: Array
    coefficients: Array
    mu: float
    gap: float
    residual_norm: float
    l1_coefficients: Array
    weights: Array | None
    success: bool
    status: Status
    message: str
    nit: int

    @property
    def support(self) -> Array:
        """The indices of the coefficients that are not zero, in the flattened array."""
        return np.flatnonzero(self.coefficients)

    def __repr__(self) -> str:
        return (
            f"Recovery(success={self.success}, mu={self.mu:.6g}, gap={self.gap:.1e}, "
            f"support={self.support.size} of {self.x.size}, "
            f"residual_norm={self.residual_norm:.6g}, nit={self.nit})\n{self.message}"
        )
