"""Tells truly black (or white) pixels from impulses of the same value.

Pixels are sorted into classes by their surroundings alone. If noise gives the level with
probability p and the opposite level with probability q, and a share π of a class truly has the
level, then the share seen at the level is r = p + π(1 − p − q), and a pixel seen there is genuine
with probability π(1 − q)/r. Each r is counted in the image itself, so a drawing learns that its
thin lines are real and a photograph without black learns that nothing black is.
"""

import math

import numpy as np

from dailiao._types import Array
from dailiao.imaging.detection.counting import count_around, grade, tally, window_size
from dailiao.imaging.detection.density import Extreme

_LARGEST_RADIUS = 15
# Bounds on the number of contrary pixels nearby, as shares of the number that noise would spare.
_CONTRARY_STEPS = np.array([0.0, 0.1, 0.3, 0.6])
# Bounds on the share of a wide window that truly has the level.
_EXCESS_STEPS = np.array([0.25, 0.5, 0.75])
_EXCESS_GRADES = len(_EXCESS_STEPS) + 1
_INNER_CLASSES = 9 * 3 * (len(_CONTRARY_STEPS) + 1) * _EXCESS_GRADES
_CLASS_COUNT = _INNER_CLASSES + 4 * _EXCESS_GRADES
# Log-likelihood ratio against pure noise that a class needs: hundreds of classes are tested.
_EVIDENCE = 12.0
# A smaller excess over the density may be an error in its estimate.
_LEAST_EXCESS = 0.02


def classify(plane: Array, extreme: Extreme, opposite: float, own: float, other: float) -> Array:
    """Return the class of each pixel's surroundings.

    `own` and `other` are the densities of noise at `extreme.level` and at `opposite`. The windows
    grow with the noise, so that they hold about the same evidence at any density.
    """
    spared = max(1 - own - other, 0.01)
    at_level = plane == extreme.level
    contrary = ~extreme.within(plane, extreme.reach)
    if other > spared / 20:
        contrary &= plane != opposite
    near = _radius(16 / spared)
    wide = _radius(24 * max(own, other, 0.25) / spared**2)
    contrary_steps = _CONTRARY_STEPS * spared * window_size(plane.shape, near)
    excess_steps = (own + _EXCESS_STEPS * spared) * window_size(plane.shape, wide)

    classes = count_around(at_level, 1) * np.uint16(3)
    classes += grade(count_around(contrary, 1), np.array([0, 2]))
    classes *= len(contrary_steps) + 1
    classes += grade(count_around(contrary, near), contrary_steps.astype(int))
    classes *= len(excess_steps) + 1
    classes += grade(count_around(at_level, wide), excess_steps.astype(int))
    # Each side has its own classes: a black frame line must not vouch for pepper within.
    for side, line in enumerate((classes[0], classes[-1], classes[1:-1, 0], classes[1:-1, -1])):
        line[:] = _INNER_CLASSES + side * _EXCESS_GRADES + line % _EXCESS_GRADES
    return np.asarray(classes)


def _radius(pixels: float) -> int:
    return min(max(round(math.sqrt(pixels) / 2), 2), _LARGEST_RADIUS)


def genuine_classes(
    planes: Array, extreme: Extreme, opposite: float, own: float, other: float
) -> Array:
    """Return for each class of `classify` whether its pixels at the level are to be kept."""
    return judge_classes(count_classes(planes, extreme, opposite, own, other), own, other)


def count_classes(
    planes: Array,
    extreme: Extreme,
    opposite: float,
    own: float,
    other: float,
    part: tuple[slice, ...] = (),
) -> Array:
    """Count the pixels off and at the level, by turns for each class, in a `part` of each plane."""
    counts = np.zeros(2 * _CLASS_COUNT, np.int64)
    for plane in planes:
        classes = classify(plane, extreme, opposite, own, other)
        classes *= 2
        classes += plane == extreme.level
        counts += tally(classes[part], counts.size)
    return counts


def judge_classes(counts: Array, own: float, other: float) -> Array:
    """Return `genuine_classes` from the `counts` of `count_classes`."""
    misses, hits = counts[0::2], counts[1::2]
    seen = np.clip(hits / np.maximum(hits + misses, 1), 1e-12, 1 - 1e-12)
    evidence = hits * np.log(seen / own) + misses * np.log((1 - seen) / max(1 - own, 1e-12))
    genuine = (seen - own) / max(1 - own - other, 0.01) * (1 - other) / seen
    # In dense noise, a wrongly kept pixel also spoils the many that are filled in from it.
    likely = genuine > 0.5 + 0.3 * (own + other)
    return np.asarray(likely & (evidence > _EVIDENCE) & (seen > own + _LEAST_EXCESS))
