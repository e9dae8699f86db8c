"""`auto`: fast steps while they gain, and hyperplane steps in between."""

import math
from collections.abc import Iterator
from itertools import count, islice

from dailiao.kernel.method import Method
from dailiao.kernel.vectors import Point
from dailiao.solvers.roots.downhill import downhill_steps
from dailiao.solvers.roots.entrywise import entrywise_steps
from dailiao.solvers.roots.hyperplane import Hyperplanes
from dailiao.solvers.roots.multisecant import multisecant_steps
from dailiao.solvers.roots.newton import newton_steps
from dailiao.solvers.roots.search import RootSearch
from dailiao.solvers.roots.survey import survey

P = dict(m=5, lm=5, pat=15, npat=5, first=5, sym=0.1, entry=1, epat=4, log=0)


def _while_gaining(search, steps, patience, gain=0.5):
    run = search.run
    level, since = run.error(search.best), run.nfev
    begun = since
    for point in steps:
        yield point
        if run.error(search.best) <= gain * level:
            level, since = run.error(search.best), run.nfev
        elif run.nfev - since >= patience + (since - begun) // 4:
            break
    if P["log"]: print(steps.__name__, run.nfev, "%.2e" % run.error(search.best))


def accelerated_steps(search: RootSearch, method: Method, safe: Hyperplanes) -> Iterator[Point]:
    run = search.run
    if search.problem.preconditioner is None and P["entry"]:
        yield from _while_gaining(search, entrywise_steps(search, search.best), P["epat"], 0.7)
    yield from _while_gaining(search, multisecant_steps(search, search.best, P["m"]), P["first"])
    level, patience = math.inf, P["pat"]
    for turn in count():
        asymmetry = survey(search, search.best)
        if P["log"]: print("asym", asymmetry, search.diagonal is not None)
        if asymmetry < P["sym"]:
            yield from _while_gaining(search, downhill_steps(search, search.best, method, P["lm"]), 2 * patience)
        yield from _while_gaining(search, newton_steps(search, search.best, P["m"]), P["npat"] * patience)
        yield from _while_gaining(search, multisecant_steps(search, search.best, P["m"]), patience)
        if run.error(search.best) <= 0.5 * level:
            level, safe_steps = run.error(search.best), safe.steps(search.best)
        else:
            patience *= 2
            yield from islice(safe_steps, patience // 6)
