"""Tells why a descent cannot go on."""

import math
from itertools import pairwise

import numpy as np

from dailiao.kernel.vectors import Point
from dailiao.linesearch.line import Line
from dailiao.solvers.status import Status


class Progress:
    """Notices when neither f nor the error has improved for a long time."""

    def __init__(self, start: Point, error: float) -> None:
        self._level = start.value
        self._error = error
        self._idle = self._gains = 0
        self._fall = self._total_fall = 0.0

    def stalled(self, line: Line, point: Point, error: float, rise: float) -> bool:
        """Note a step to `point`, and return whether it is time to give up."""
        if line.has_values:
            gained = point.value < self._level - 4 * line.epsilon * abs(self._level)
        else:
            self._fall -= rise
            gained = self._fall > 4 * line.epsilon * self._total_fall
        if gained:
            self._level, self._total_fall, self._fall = point.value, self._total_fall + self._fall, 0
        if error < 0.9 * self._error:
            gained, self._error = True, error
        if gained:
            self._idle, self._gains = 0, self._gains + 1
            return False
        self._idle += 1
        # An ill-conditioned problem, which took long to get here, also has long plateaus.
        return self._idle > 50 + self._gains


def diagnose(line: Line) -> tuple[Status, float]:
    """Probe a steepest-descent line on which no step was found.

    Returns the cause, and the noise that was seen in the values of f.
    """
    origin = line.origin
    length = line.vectors.max_abs(line.d)
    if not (length > 0 and line.slope < 0):
        return Status.ROUNDING_FLOOR, 0.0
    if not math.isfinite(line.slope):
        return Status.STALLED, 0.0
    # The step that changes, by about its own size, the part of x that the direction moves.
    reach = float(np.abs(origin.x * line.d).max()) / length / length or 1 / length
    near = [_probe(line, reach * line.epsilon * ulps) for ulps in (4, 16, 64, 256)]
    finite = [(rise, slope) for rise, slope in near if math.isfinite(slope)]
    if len(finite) < len(near):
        return Status.NOT_FINITE, 0.0
    noise = max(abs(rise) for rise, _ in finite) if line.has_values else 0.0
    if line.has_values and _disagrees(line, reach, noise):
        return Status.GRADIENT_MISMATCH, 0.0
    changes = [abs(slope - line.slope) for _, slope in finite]
    if max(changes) < 0.01 * -line.slope:
        unresolved = -line.slope * reach * math.sqrt(line.epsilon) < max(noise, line.noise)
        return Status.ROUNDING_FLOOR if unresolved else Status.STALLED, noise
    # The slope turns within a few units of rounding: smoothly at a floor, by a jump at a kink.
    far_change = abs(_probe(line, reach * line.epsilon**0.25)[1] - line.slope)
    return Status.STALLED if far_change < 10 * changes[0] else Status.ROUNDING_FLOOR, noise


def _probe(line: Line, alpha: float) -> tuple[float, float]:
    """Return the change in f, as computed, and the slope at α."""
    point = line.evaluate(line.place(alpha)[0], math.inf)
    rise = point.value - line.origin.value
    if not point.gradient.size or (line.has_values and not math.isfinite(rise)):
        return math.nan, math.nan
    return rise, line.vectors.dot(point.gradient, line.d)


def _disagrees(line: Line, reach: float, noise: float) -> bool:
    """Return whether, at two scales running, f changes as no slope between the ends would."""
    floor = 30 * max(noise, line.epsilon * abs(line.origin.value))
    verdicts = []
    for power in range(1, round(-0.7 * math.log10(line.epsilon))):
        alpha = reach * 10.0**-power
        if line.place(alpha)[1] is not None:
            continue
        rise, slope = _probe(line, alpha)
        low, high = sorted((alpha * line.slope, alpha * slope))
        margin = floor + (high - low) + 0.2 * -alpha * line.slope
        verdicts.append(rise > high + margin or rise < low - margin)
    return any(first and second for first, second in pairwise(verdicts))
