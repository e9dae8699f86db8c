"""Tells when a search for a root should be given up, and why."""

import numpy as np

from dailiao.kernel.vectors import Point
from dailiao.solvers.roots.hyperplane import Hyperplanes
from dailiao.solvers.roots.search import RootSearch
from dailiao.solvers.run import StopError
from dailiao.solvers.status import Status

#: A root is ruled out if none can be within this multiple of the size of x0.
FAR = 1e6


class Verdict:
    """Watches the iterates. While the error falls, it costs nothing."""

    def __init__(self, search: RootSearch, safe: Hyperplanes) -> None:
        self._search, self._safe = search, safe
        self._previous = search.start
        self._level = search.run.error(search.start)
        #: The evaluations at the last gain, and the wait after it for the next inquiry.
        self._gained, self._wait = 0, 30
        self._excused = 0

    def consider(self, point: Point) -> None:
        """Raise `StopError` if, with this iterate, it is time to give up."""
        search, run = self._search, self._search.run
        previous, self._previous = self._previous, point
        if run.error(search.best) < 0.99 * self._level:
            self._level, self._gained, self._wait = run.error(search.best), run.nfev, 30
            self._excused = search.contradictions
            return
        search.compare(previous, point)
        if search.contradictions - self._excused > (5 if self._gained else 0):
            raise StopError(Status.NOT_MONOTONE)
        idle = run.nfev - self._gained
        if idle < self._wait:
            return
        self._wait = 2 * idle
        if self._at_floor():
            raise StopError(Status.ROUNDING_FLOOR)
        if idle > 2000 + 2 * self._gained:
            raise StopError(Status.STALLED)

    def cause(self, status: Status) -> Status:
        """Return the likeliest cause of an end with this status."""
        if status is Status.STALLED and self._search.contradictions:
            return Status.NOT_MONOTONE
        return status

    def _at_floor(self) -> bool:
        search, best = self._search, self._search.best
        nudge = np.abs(best.x) * np.sign(best.free) * (4 * search.epsilon)
        change = search.visit(best.x - nudge).gradient - best.gradient
        return search.vectors.norm(change) > search.vectors.norm(best.free)
