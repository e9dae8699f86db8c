"""Reads from a survey whether an image has impulses other than exact salt and pepper.

Every test rests on the same fact: noise ignores its neighbours. Samples are chosen by their
neighbours alone, where the picture itself is least likely to stand out. Noise is as common there
as anywhere, while print, stars, texture and the tails of additive noise fail in some way to be.
Values are on the survey's scale of 0 to 1.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dailiao._types import Array
from dailiao.imaging.detection.survey import (
    RING_1,
    RING_2,
    RING_3,
    SIDES,
    WITHIN_2,
    Survey,
    count,
    lowest,
)

_FEWEST_HITS = 12
_END = 0.12
_LEAST_OFFSET = 0.1
_LEAST_ADDITIVE = 0.025
# The 30th percentile of |x| for a standard normal x.
_QUANTILE, _NORMAL_QUANTILE = 0.3, 0.385


@dataclass(frozen=True)
class Heap:
    """The shares of samples that noise put at an extreme and `beside` it, `width` off on average.

    `is_noise` says that the heap ignores its neighbours, and `is_spread` that too much of it lies
    beside the extreme for exact salt or pepper.
    """

    exact: float
    beside: float = 0.0
    width: float = 0.0
    is_noise: bool = True
    is_spread: bool = False

    @property
    def share(self) -> float:
        """The share of samples at or beside the extreme."""
        return self.exact + self.beside

    @property
    def is_exact(self) -> bool:
        """Whether next to nothing of it lies beside the extreme."""
        return self.beside < 0.05 * self.exact

    def or_like(self, other: "Heap") -> "Heap":
        """Return `other` if this heap is hidden in the picture, as pepper is in a dark one."""
        return self if self.is_noise or self.share < other.share else other


def heap_at(survey: Survey, *, high: bool) -> Heap:
    """Measure the values near one end of the range, where the picture is far from that end."""
    values, around = survey.values, survey.around[WITHIN_2]
    if high:
        values, around = 1 - values, 1 - around
    chosen = lowest(count((around < 0.4) & (around > 0)), 0.3)
    lone = (count(around[SIDES] < _END) == 0)[chosen]
    values = values[chosen]
    hits = values < _END
    beside = values[hits & (values > 0)]
    # What random values or the picture put into a band as wide, a little further in.
    usual = np.count_nonzero((values >= 1.5 * _END) & (values < 2.5 * _END))
    share = float(hits.mean())
    is_noise = bool(
        np.count_nonzero(hits) >= _FEWEST_HITS + 3 * usual
        and share < 0.48
        and _is_about(int(np.count_nonzero(hits & lone)), share * np.count_nonzero(lone), 0.2)
    )
    is_spread = len(beside) > 2 * usual + 0.05 * np.count_nonzero(hits) + _FEWEST_HITS / 3
    width = float(beside.mean()) if len(beside) else _END / 4
    rest = len(beside) / len(values)
    return Heap(share - rest, rest, width, is_noise, bool(is_noise and is_spread))


def additive_deviation(survey: Survey) -> float:
    """Return the standard deviation of plain additive noise under salt and pepper, or 0.

    Unlike texture, it makes pixels differ nearly as much from their next neighbours as from those
    three steps away.
    """
    values, sizes = survey.values, []
    for others in (survey.around[SIDES], survey.around[RING_3][SIDES]):
        spared = (values > 0) & (values < 1) & (others > 0) & (others < 1)
        differences = np.abs(values - others)[spared]
        if len(differences) < 200:
            return 0.0
        sizes.append(float(np.median(differences)))
    # The difference of two samples has √2 times their deviation, and 0.674 times that as median.
    deviation = sizes[0] / 0.954
    is_plain = deviation > _LEAST_ADDITIVE and sizes[1] < 1.3 * sizes[0]
    return deviation * (survey.span.high - survey.span.low) if is_plain else 0.0


def _is_about(found: float, expected: float, tolerance: float) -> bool:
    return abs(found - expected) <= tolerance * expected


@dataclass(frozen=True)
class Blobs:
    """The `density` of samples in small blobs, and how many of four `sides` one shares with more.

    `are_noise` says that the blobs are of both signs, large, and as common as anywhere where the
    surroundings are plain.
    """

    density: float
    sides: float
    are_noise: bool


@dataclass(frozen=True, eq=False)
class Calm:
    """The samples of a survey whose surroundings are the most even, and how they stand out.

    With `ignore_ends`, the lowest and highest value are taken to be accounted for.
    """

    survey: Survey
    ignore_ends: bool = False

    @cached_property
    def _chosen(self) -> tuple[Array, Array, Array]:
        """The values, their ground, and how far each neighbour is from that."""
        survey = self.survey
        apart = np.abs(survey.around - survey.ground)
        calm = lowest(np.minimum(apart[RING_2.start :], _LEAST_OFFSET).sum(axis=0), 0.3)
        return survey.values[calm], survey.ground[calm], apart[:, calm]

    def _deviation(self, *, clipped: bool) -> float:
        """Return the standard deviation of the additive noise, of which half may be `clipped`."""
        values, ground, _ = self._chosen
        sizes = np.sort(np.abs(values - ground))
        if clipped:
            at_end = (ground == 0) | (ground == 1)
            ties = np.count_nonzero(at_end & (values == ground))
            sizes = sizes[min(ties, np.count_nonzero(at_end) // 2) :]
        return float(sizes[int(_QUANTILE * len(sizes))]) / _NORMAL_QUANTILE

    def random_density(self) -> tuple[float, bool]:
        """Return the density of uniform impulses, and whether they surely are such."""
        least = min(max(_LEAST_OFFSET, 4 * self._deviation(clipped=False)), 0.3)
        density, is_sure = self._uniform_beyond(least)
        if not is_sure and 0.002 < density < 0.05 and 0.2 < np.median(self._chosen[1]) < 0.8:
            # Sparse impulses in texture are told by the larger ones alone. Stars would pass for
            # such, so the ground must leave room on both sides.
            density, is_sure = self._uniform_beyond(least + 0.1)
        return density, is_sure and not self._is_coarse(least)

    def _uniform_beyond(self, least: float) -> tuple[float, bool]:
        values, ground, apart = self._chosen
        lone = lowest(2 * count(apart[RING_1] > least) + count(apart[RING_2] > least), 0.5)
        # The ends are left to salt and pepper.
        sizes = np.abs(values - ground) * ((values > 0.02) & (values < 0.98))

        def tally(beyond: float, among: Array) -> tuple[int, float]:
            """Return the hits, and as many as a density of 1 would give."""
            room = np.maximum(ground - beyond - 0.02, 0) + np.maximum(0.98 - ground - beyond, 0)
            return int(np.count_nonzero(sizes[among] > beyond)), float(room[among].sum()) + 1e-9

        everywhere = np.ones_like(lone)
        hits, room = tally(least + 0.1, lone)
        density = hits / room
        # Print is rarer where it is alone, and stars and additive noise rarer the larger they are.
        is_even = all(
            abs(found - density * chances)
            <= 0.25 * density * chances + 2.5 * math.sqrt(density * chances + 1)
            for found, chances in (
                tally(size, everywhere) for size in (least + 0.1, least + 0.25, 0.7)
            )
        )
        is_sure = hits >= _FEWEST_HITS and 0.002 < density < 0.85 and is_even
        return min(density, 0.85), is_sure

    def _is_coarse(self, least: float) -> bool:
        """Return whether the values lie so far apart that dithering would stand out by `least`."""
        levels = np.unique(self.survey.values)
        return len(levels) < 2 or bool(np.median(np.diff(levels)) > least / 2.5)

    def share_standing_out(self) -> float:
        """Return the share of samples that are far from their ground."""
        values, ground, _ = self._chosen
        return float(np.mean(np.abs(values - ground) > 0.3))

    @cached_property
    def blobs(self) -> Blobs:
        """What stands out from surroundings that are plain 3 pixels away."""
        values, ground, apart = self._chosen
        least = max(_LEAST_OFFSET, 4 * self._deviation(clipped=True))
        offsets = values - ground
        if self.ignore_ends:
            offsets *= (values > 0) & (values < 1)
        hits = np.abs(offsets) > least
        clear = lowest(count(apart[RING_3] > least), 0.5)
        bright, dark = (np.count_nonzero(sign * offsets[clear] > least) for sign in (1, -1))
        large = np.count_nonzero(np.abs(offsets[clear]) > 2 * least)
        density = (bright + dark) / np.count_nonzero(clear)
        is_sure = (
            min(bright, dark) >= max(_FEWEST_HITS / 2, 0.05 * (bright + dark))
            and large >= max(_FEWEST_HITS, 0.06 * (bright + dark) + 0.001 * np.count_nonzero(clear))
            and density >= 0.7 * hits.mean()
            and not self._is_coarse(least)
        )
        beside = count(apart[SIDES] > least)
        sides = beside[hits].mean() - beside.mean() if hits.any() else 0.0
        return Blobs(float(density), float(sides), bool(is_sure))
