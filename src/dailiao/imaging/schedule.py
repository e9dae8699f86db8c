"""The rounds of `quality="balanced"`: how each one reads the edges, and how long it solves."""

from typing import NamedTuple

import numpy as np

from dailiao.imaging.energies.steering import Steering


class Round(NamedTuple):
    """The constants of one energy, and the iterations spent on it."""

    window_width: float
    window_power: float
    slope_weight: float
    tension: float
    steering: Steering
    iterations: int


# Fitted for mean PSNR on crops of scikit-image's photographs and of five Kodak images. Each
# density has the constants of its first and of its last round, in the order of `Round`.
_DENSITIES = (0.1, 0.5, 0.9)
_ROUNDS = (2, 5, 7)
_FIRST = (
    (2.8, 2.4, 0.09, 0.15, 18.0, 1.2, 24.0, 1.5, 3),
    (3.2, 2.4, 0.07, 0.47, 8.5, 1.5, 8.2, 1.4, 3),
    (6.7, 0.7, 0.64, 1.4, 4.2, 1.1, 2.3, 1.55, 9),
)
_LAST = (
    (1.24, 3.9, 0.16, 0.015, 19.0, 1.3, 16.0, 0.87, 4),
    (1.4, 1.7, 0.1, 0.14, 9.0, 1.35, 4.1, 0.96, 7),
    (3.8, 0.8, 1.6, 0.73, 4.1, 0.93, 1.5, 1.0, 13),
)


def schedule(spacing: float) -> list[Round]:
    """Return the rounds for known pixels that lie `spacing` = 1/√(1 − density) apart.

    The first round reads a blurred guess, so it looks widely; later ones look more closely.
    Constants are interpolated geometrically, between densities and between rounds.
    """
    place, places = np.log(spacing), -0.5 * np.log1p(-np.array(_DENSITIES))
    first, last = (
        np.exp([np.interp(place, places, column) for column in np.log(table).T])
        for table in (_FIRST, _LAST)
    )
    count = round(np.interp(place, places, _ROUNDS))
    return [
        Round(width, power, slope_weight, tension, Steering(*steering), round(iterations))
        for width, power, slope_weight, tension, *steering, iterations in np.geomspace(
            first, last, count
        ).tolist()
    ]
