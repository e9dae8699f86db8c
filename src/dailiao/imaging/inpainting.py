"""Fills in the unknown pixels of one float32 plane, by handing energies to the solver."""

import math
from collections.abc import Callable

import numpy as np

from dailiao._types import Array
from dailiao.imaging.energies.bending import Bending
from dailiao.imaging.energies.smoothing import window
from dailiao.imaging.energies.steering import pair_weights
from dailiao.imaging.energies.structure import structure_tensor
from dailiao.imaging.energies.variation import Variation
from dailiao.imaging.schedule import Round, schedule
from dailiao.imaging.start import double, halve, local_average
from dailiao.kernel.method import Method
from dailiao.solvers.descent import descend

# The plane is mirrored this far beyond its borders, so that no stencil needs a special case.
_MARGIN = 3
_WINDOW_RADIUS = 6
_LEAST_TAP = 0.002
# The weight of the half-size solution in the first guess, against that of known pixels nearby.
_COARSE_WEIGHT = 0.1


def inpaint(
    values: Array, known: Array, quality: str, method: str | Method, effort: int = 1
) -> Array:
    """Return `values`, which are 0 where they are not `known`, with those pixels filled in.

    The values are on a scale of about 0 to 255, and at least one is known. `effort` multiplies
    the number of iterations.
    """
    estimate = np.pad(_first_guess(values, known, quality, method, effort), _MARGIN, "symmetric")
    free = np.pad(~known, _MARGIN, "symmetric")
    free[[0, -1]] = free[:, [0, -1]] = False
    estimate = _REFINERS[quality](estimate, free, _gap_width(free), method, effort)
    return estimate[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]


def _gap_width(free: Array) -> float:
    """Return 1/√(1 − p), where p is the chance that the neighbour of a free pixel is free too.

    For scattered noise p is the density, and this is the spacing of the known pixels. Scratches
    and holes make it larger, so they get the effort that they need, however few they are.
    """
    pairs = np.count_nonzero(free[1:] & free[:-1]) + np.count_nonzero(free[:, 1:] & free[:, :-1])
    return math.sqrt(1 / (1 - pairs / (2 * np.count_nonzero(free) + 1)))


def _first_guess(
    values: Array, known: Array, quality: str, method: str | Method, effort: int
) -> Array:
    spacing = math.sqrt(known.size / np.count_nonzero(known))
    guess, support = local_average(values, known, spacing)
    if not support.all():
        # An iteration reaches only two pixels into a hole, so wide ones are solved at half size.
        # Finer levels cannot mend what that leaves, and it has a quarter of the pixels to pay for.
        coarse = double(
            inpaint(*halve(values, known), quality, method, min(2 * effort, 8)), values.shape
        )
        guess += (coarse - guess) / (1 + support * np.float32(spacing**2 / _COARSE_WEIGHT))
    return np.where(known, values, guess)


def _fast(estimate: Array, free: Array, spacing: float, method: str | Method, effort: int) -> Array:
    limit = effort * round(10 * min(spacing, 8))
    outcome = descend(
        Variation(free), estimate.ravel(), method=method, rtol=1e-3, max_iter=limit, memory=0
    )
    return outcome.point.x.reshape(free.shape)


def _balanced(
    estimate: Array, free: Array, spacing: float, method: str | Method, effort: int
) -> Array:
    for plan in schedule(spacing):
        estimate = descend(
            _steered_energy(estimate, free, plan),
            estimate.ravel(),
            method=method,
            max_iter=effort * plan.iterations,
            memory=0,
        ).point.x.reshape(free.shape)
    return estimate


def _steered_energy(estimate: Array, free: Array, plan: Round) -> Bending:
    taps = window(plan.window_width, _WINDOW_RADIUS, plan.window_power)
    tensor = structure_tensor(estimate, plan.slope_weight, taps[taps > _LEAST_TAP])
    # Tension steadies texture but puts dimples in smooth shading, so the plate is stiffer there.
    stiffness = 1 + plan.stiffening * plan.calm / (plan.calm + tensor[0] + tensor[2])
    weights = pair_weights(tensor, plan.steering)
    del tensor
    return Bending(weights, stiffness, plan.tension, free)


_REFINERS: dict[str, Callable[[Array, Array, float, str | Method, int], Array]] = {
    "fast": _fast,
    "balanced": _balanced,
}
