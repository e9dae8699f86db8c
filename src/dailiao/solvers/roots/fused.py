"""The entrywise secant step in one compiled pass, for long vectors."""

from typing import Any

import numpy as np

from dailiao._jit import compiled
from dailiao._threads import in_bands
from dailiao._types import Array
from dailiao.kernel.vectors import Point

_BLOCK = 4096


@compiled
def _secant_step(
    start: int, stop: int, sums: Array, vectors: tuple[Array, ...], settings: Any
) -> None:
    radius, creeping, unstuck = settings[0], settings[1], settings[2]
    for block in range(start, stop):
        part = slice(block * _BLOCK, (block + 1) * _BLOCK)
        x0, x, g0, g = vectors[0][part], vectors[1][part], vectors[2][part], vectors[3][part]
        free, room, step = vectors[4][part], vectors[5][part], vectors[6][part]
        coupled = 0.0
        for i in range(x.size):
            s, y = x[i] - x0[i], g[i] - g0[i]
            moved, size, crossed = abs(s), abs(free[i]), g[i] * g0[i] < 0
            ahead = moved if crossed else room[i] - moved
            length = size * moved / abs(y) if moved > 0 else unstuck * abs(x[i])
            slow = (not crossed) & (size > creeping * abs(g0[i])) & (length < 2 * moved)
            length = 2 * moved if slow else length
            length = length if length < radius else radius
            length = ahead / 2 if (ahead > 0) & (length >= ahead) else length
            length = 0 if s * y < 0 else length
            room[i] = ahead
            step[i] = -length if free[i] > 0 else length if free[i] < 0 else 0
            coupled += size * size if s * y < 0 else 0.0
        sums[block] = coupled


def secant_step(
    old: Point, new: Point, room: Array, radius: float, creeping: float
) -> tuple[Array, float]:
    """Do what `entrywise.secant_step` does."""
    step, sums = np.empty_like(room), np.empty(-(-room.size // _BLOCK))
    settings = np.array([radius, creeping, 16 * np.finfo(room.dtype).eps], room.dtype)
    vectors = (old.x, new.x, old.gradient, new.gradient, new.free, room, step)
    in_bands(_secant_step, sums.size, sums, vectors, settings, grain=16)
    return step, float(np.sqrt(sums.sum()))
