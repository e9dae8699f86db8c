"""One equation on any grid: the start, the choice of solver, and the cause of a failure."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dailiao._errors import InputError
from dailiao._types import Array
from dailiao.bvp.conditions import Dirichlet
from dailiao.bvp.equation import Equation, place
from dailiao.bvp.grid import Grid
from dailiao.bvp.jacobian import Jacobian
from dailiao.bvp.preconditioners import Kind, Preconditioners
from dailiao.bvp.rounds import End, Rounds, Strategy, sizes_of, usable
from dailiao.bvp.scheme import Scheme
from dailiao.kernel.method import Method

Guess = Callable[[Grid], Array]

# From a cold start, a second solver is worth its time only on grids up to this size.
_SECOND_TRY = 5_000
_FEW_ROUNDS = 12

_CAUSES = {
    End.RUNAWAY: (
        "No solution was found: u grows without limit, as it does past a fold, where the source "
        "outgrows what the sides can carry away. Weaken the source or, if a solution is known to "
        "exist, give a guess near it."
    ),
    End.UNDEFINED: (
        "No solution was found: the iteration leads to where f is NaN or infinite. "
        "Give bounds that keep u where f is defined, or a better guess."
    ),
    End.STALLED: (
        "No solution was found: the iteration stalled. There may be none, as past a fold, or f "
        "may not be continuous in u. Give a guess, such as the solution for a nearby parameter."
    ),
}


@dataclass(frozen=True)
class Level:
    """What came of one grid."""

    grid: Grid
    u: Array
    nit: int
    #: The error that comparing grids would not show, relative to the size of u.
    error: float
    #: Why there is no solution, or None.
    failure: str | None
    #: For each floating component, its net inflow, and the sum of all flows in magnitude.
    balance: Array


class Levels:
    """Solves an equation on one grid after another."""

    def __init__(self, equation: Equation, method: Method, tol: float, guess: Guess | None) -> None:
        self.equation, self.guess = equation, guess
        self.evaluations = 0
        self._gradient = not (equation.convects or equation.uses_gradient)
        # Extrapolation magnifies what the solver leaves, and so does a Jacobian near a fold.
        self._strategy = Strategy(method, self._gradient, max(1e-3 * tol, 1e-14), [])
        self._examined = False

    @property
    def solver(self) -> str:
        """The name of the solver that is in use."""
        return "stationary" if self._strategy.descends else "monotone"

    def typical(self) -> Array:
        """Return a value of each component at which f is likely to show how it depends on x."""
        values = np.full(self.equation.count, 0.618)
        for index, component in enumerate(self.equation.components):
            given = [
                side.value
                for pair in component.sides
                for side in pair
                if isinstance(side, Dirichlet)
            ]
            numbers = [value for value in given if not callable(value) and value]
            if numbers:
                values[index] = 0.9 * max(numbers, key=abs)
        return values

    def start(self, scheme: Scheme) -> Array:
        """Return the guess, or else a blend of the boundary values by their nearness."""
        if self.guess is not None:
            return scheme.impose(self.guess(scheme.grid))
        total, weight = np.zeros(scheme.shape), np.zeros(scheme.shape)
        for index, axis, position, values, slack in scheme.anchors:
            nearness = 1 / (abs(scheme.grid.nodes[axis] - position) + slack)
            total[index] += nearness * values
            weight[index] += nearness
        return scheme.impose(np.divide(total, weight, out=total, where=weight > 0))

    def solve(self, grid: Grid, warm: Array | None = None) -> Level:
        """Solve on `grid`, from `warm` values if another grid has given some."""
        scheme = Scheme(self.equation, grid)
        u = self.start(scheme) if warm is None else scheme.impose(warm)
        if not self._examined:
            self._examine(scheme, u)
        rounds = Rounds(scheme, u, self._strategy)
        end, nit = rounds.run(), rounds.nit
        informed = warm is not None or self.guess is not None
        if end is not End.SOLVED and self._gradient and (informed or grid.size <= _SECOND_TRY):
            # Descent finds only stable solutions; the monotone solver finds any that is near.
            descends = not self._strategy.descends
            strategy = replace(self._strategy, descends=descends, kind=Kind.TRANSFORMS)
            other = Rounds(scheme, u, strategy)
            if (other.run() if descends else other.run(_FEW_ROUNDS)) is End.SOLVED:
                rounds, end, self._strategy = other, End.SOLVED, strategy
            nit += other.nit
        u = rounds.u if scheme.bounds is None else scheme.impose(rounds.u)
        balance = self._balance(scheme, u)
        error = rounds.error + rounds.contact_error()
        self.evaluations += scheme.evaluations
        return Level(grid, u, nit, error, _CAUSES.get(end), balance)

    def _examine(self, scheme: Scheme, u: Array) -> None:
        """Find what the arguments do not tell: which components float, and which solver suits."""
        self._examined = True
        equation, strategy = self.equation, self._strategy
        source = scheme.source(u)
        undefined = ~(np.isfinite(source) | scheme.fixed)
        if undefined.any():
            value = u[undefined][0]
            raise InputError(
                f"f is NaN or infinite at {place(scheme.grid.nodes, undefined.any(axis=0))}, "
                f"where u starts at {value:g}. Give a guess at which f is finite."
            )
        if scheme.bounds is None:
            strategy.floating = [k for k in scheme.loose if _ignores(scheme, u, source, k)]
        if self._gradient and equation.count > 1:
            sizes = usable(sizes_of(u))
            elsewhere = u + (np.random.default_rng(0).random(u.shape).T * sizes / 4).T
            strategy.descends = self._gradient = all(
                Jacobian(scheme, at, scheme.source(at), sizes_of(elsewhere)).symmetric
                for at in (u, elsewhere)
            )
        if strategy.descends and self.guess is not None and u.any() and scheme.bounds is None:
            strategy.descends = not _unstable(scheme, u, source)

    def _balance(self, scheme: Scheme, u: Array) -> Array:
        """Move each floating component to the mean of the guess, in place, and weigh its flows."""
        floating = self._strategy.floating
        balance = np.zeros((len(floating), 2))
        for row, index in enumerate(floating):
            u[index] += np.average(
                self.start(scheme)[index] - u[index], weights=scheme.volumes[index]
            )
            balance[row] = scheme.balance(u, index)
        return balance


def _ignores(scheme: Scheme, u: Array, source: Array, index: int) -> bool:
    """Return whether a component's source is the same at every level of that component."""
    size = float(abs(u[index]).max()) or 1.0
    slopes = scheme.slopes(u)
    for shift in (0.618, -0.618, 1e6, -1e6, 1e30, -1e30):
        moved = u.copy()
        moved[index] += shift * size
        if not np.array_equal(scheme.source(moved, slopes)[index], source[index]):
            return False
    return True


def _unstable(scheme: Scheme, u: Array, source: Array) -> bool:
    """Return whether u lies on a ridge of the energy, which descent would leave.

    It does if, for some disturbance, the source's growth outweighs diffusion and damping.
    """
    jacobian = Jacobian(scheme, u, source, usable(sizes_of(u)))
    growth = scheme.fold(np.maximum(-jacobian.own, 0.0))
    if not growth.any():
        return False
    np.maximum(jacobian.own, 0.0, out=jacobian.own)
    inverse, _ = Preconditioners(scheme, True).build(jacobian, scheme.held, Kind.TRANSFORMS)
    disturbance, gain = np.ones(scheme.shape), math.nan
    for _ in range(3):
        push = growth * disturbance
        answer = inverse(push)
        gain = np.vdot(push, answer) / np.vdot(push, disturbance)
        disturbance = answer / gain
    return bool(gain > 1)
