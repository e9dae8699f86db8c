"""`auto`: fast steps while they gain, and hyperplane steps whenever they do not.

The fast steps are free to fail. A round either halves the least error so far, or is followed by
further steps of one unbroken run of the hyperplane method. Both cannot go on for ever without the
error reaching `tol`.
"""

import math
from collections.abc import Iterator
from itertools import islice

from dailiao.kernel.method import Method
from dailiao.kernel.vectors import Point
from dailiao.solvers.roots.downhill import downhill_steps
from dailiao.solvers.roots.entrywise import entrywise_steps
from dailiao.solvers.roots.hyperplane import Hyperplanes
from dailiao.solvers.roots.multisecant import multisecant_steps
from dailiao.solvers.roots.newton import Newton
from dailiao.solvers.roots.search import RootSearch
from dailiao.solvers.roots.survey import survey

#: The evaluations that a kind of step may spend without halving the error.
_ENTRYWISE, _OPENING, _FIRST_ROUND = 12, 5, 60
#: Up to this asymmetry of the Jacobian, F is treated as a gradient.
_SYMMETRIC = 0.1
_LOG = 0
_LATE = 1
_SAFE = 6


def accelerated_steps(search: RootSearch, method: Method, safe: Hyperplanes) -> Iterator[Point]:
    """Yield iterates without end."""
    if search.problem.preconditioner is None:
        yield from _while_gaining(search, entrywise_steps(search, search.best), _ENTRYWISE)
    yield from _while_gaining(search, multisecant_steps(search, search.best), _OPENING)
    level, patience = search.run.error(search.best), _FIRST_ROUND
    safe_steps = safe.steps(search.best)
    while True:
        yield from _round(search, method, patience)
        if search.run.error(search.best) <= level / 2:
            level, safe_steps = search.run.error(search.best), safe.steps(search.best)
            continue
        # A growing clearance is on its way to proving that the set holds no root.
        clearance = -math.inf
        while safe.clearance > 2 * clearance:
            clearance = safe.clearance
            yield from islice(safe_steps, patience // _SAFE)
        if _LOG: print("safe", search.run.nfev, "%.2e" % search.run.error(search.best), safe.clearance)
        patience += patience // 2


def _round(search: RootSearch, method: Method, patience: int) -> Iterator[Point]:
    size = search.start.x.size
    # Pairs are cheap while they fit the cache, and with as many as unknowns none is ever dropped.
    memory = min(max(200_000 // size, 3), size + 1, 100)
    if survey(search, search.best) < _SYMMETRIC:
        steps = downhill_steps(search, search.best, method, min(memory, 10))
        yield from _while_gaining(search, steps, patience)
    yield from _while_gaining(search, Newton(search, memory).steps(search.best), patience)
    if _LATE: yield from _while_gaining(search, multisecant_steps(search, search.best), patience // 4)


def _while_gaining(search: RootSearch, steps: Iterator[Point], patience: int) -> Iterator[Point]:
    """Yield from `steps` until the least error stops halving. A long run earns more patience."""
    run = search.run
    level, begun, halved = run.error(search.best), run.nfev, run.nfev
    for point in steps:
        yield point
        if run.error(search.best) <= level / 2:
            level, halved = run.error(search.best), run.nfev
        elif run.nfev - halved >= patience + (halved - begun) // 4:
            break
    if _LOG: print(steps.__name__, run.nfev, "%.2e" % run.error(search.best), search.diagonal is not None)
