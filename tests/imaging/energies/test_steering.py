import numpy as np
import pytest

from dailiao.imaging.energies.steering import Steering, pair_weights

SIDE = 6


def energy(weights, u):
    east, south, south_east, south_west = weights
    return (
        (east[:, :-1] * np.diff(u, axis=1) ** 2).sum()
        + (south[:-1] * np.diff(u, axis=0) ** 2).sum()
        + (south_east[:-1, :-1] * (u[1:, 1:] - u[:-1, :-1]) ** 2).sum()
        + (south_west[:-1, 1:] * (u[1:, :-1] - u[:-1, 1:]) ** 2).sum()
    )


@pytest.mark.parametrize("angle", np.radians([0, 20, 45, 90, 115, 160]))
def test_ramps_cost_the_eigenvalues_and_nothing_is_negative(angle):
    normal, tangent = (
        np.array([np.cos(angle), np.sin(angle)]),
        np.array([-np.sin(angle), np.cos(angle)]),
    )
    matrix = 95 * np.outer(normal, normal) + 5 * np.outer(tangent, tangent)
    tensor = [np.full((SIDE, SIDE), entry, np.float32) for entry in matrix.flat[[0, 1, 3]]]
    weights = pair_weights(tensor, Steering(contrast=5, damping=2, floor=5, anisotropy=1))

    y, x = np.mgrid[:SIDE, :SIDE]
    cells = (SIDE - 1) ** 2
    assert energy(weights, tangent[0] * x + tangent[1] * y) == pytest.approx(cells / 4, 1e-4)
    assert energy(weights, normal[0] * x + normal[1] * y) == pytest.approx(cells / 40, 1e-4)
    assert energy(weights, (-1.0) ** (x + y)) > 0
