"""Solves the equations of one grid, in rounds.

A round fixes a preconditioner and the points that rest on a bound, and hands the rest to a
solver. The next round linearises f again where that one ended. A solution is accepted only with
a preconditioner that fits it, since one that is too stiff makes any residual look small.
"""

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from dailiao._types import Array
from dailiao.bvp.jacobian import Jacobian
from dailiao.bvp.preconditioners import Kind, Preconditioners
from dailiao.bvp.problems import Monotone, Stationary, System
from dailiao.bvp.scheme import Scheme
from dailiao.kernel.method import Method
from dailiao.solvers.descent import descend
from dailiao.solvers.projection import find_root
from dailiao.solvers.run import Outcome
from dailiao.solvers.status import Status

_ROUNDS = 80
_PATIENCE = 6


class End(Enum):
    """How the rounds ended."""

    SOLVED = "solved"
    RUNAWAY = "runaway"
    UNDEFINED = "undefined"
    STALLED = "stalled"


@dataclass
class Strategy:
    """How to solve. What one grid learns about it serves the next."""

    method: Method
    #: Whether the residual is treated as a gradient.
    descends: bool
    #: The correction that may remain, relative to the size of u.
    target: float
    floating: list[int]
    kind: Kind = Kind.TRANSFORMS


def sizes_of(u: Array) -> Array:
    """Return the largest magnitude of each component."""
    return np.abs(u).reshape(len(u), -1).max(axis=1)  # type: ignore[no-any-return]


def usable(sizes: Array) -> Array:
    """Return sizes that can be divided by. A component that is zero borrows from the others."""
    return sizes if sizes.all() else np.where(sizes > 0, sizes, sizes.max() or 1.0)


class Rounds:
    """One attempt from one start. After `run`, `u` is where it ended."""

    def __init__(self, scheme: Scheme, u: Array, strategy: Strategy) -> None:
        self.scheme, self.u, self._strategy = scheme, u, strategy
        self.nit = 0
        #: The correction that remains, relative to the size of u.
        self.error = math.inf
        self._preconditioners = Preconditioners(scheme, strategy.descends)
        self._system: System | None = None
        self._kind = self._least = strategy.kind
        self._built_for: Jacobian | None = None
        self._sizes = sizes_of(u)
        self._first_sizes = self._round_sizes = self._sizes
        #: The error with which the last round began.
        self._first_error = math.inf

    def run(self, most: int = _ROUNDS) -> End:
        """Go on until the target is met, or nothing is gained."""
        scheme, target = self.scheme, self._strategy.target
        lowest, idle, outcome = math.inf, 0, None
        # The edge of the contact may move by only one point a round.
        for _ in range(most + (0 if scheme.bounds is None else max(scheme.shape))):
            source = scheme.source(self.u)
            residual = scheme.residual(self.u, source)
            if not np.isfinite(residual).all():
                return End.UNDEFINED
            jacobian = Jacobian(scheme, self.u, source, self._nudge_sizes(residual))
            del source
            fits = self._built_for is not None and jacobian.resembles(self._built_for)
            if outcome is not None and fits:
                if outcome.error <= target and self._settled(jacobian):
                    return End.SOLVED
                fits = not self._escalate(outcome)
            held, residual, moved = self._contact(residual)
            same = self._system is not None and (
                held is self._system.held or np.array_equal(held, self._system.held)
            )
            system = self._prepare(jacobian, held, reuse=fits and same)
            step = system.correction(system.restrict(residual))
            steps = sizes_of(step)
            sizes = usable(np.maximum(self._sizes, steps))
            self.error = float((np.maximum(steps, moved) / sizes).max())
            if not self.error < math.inf:
                return End.RUNAWAY
            if self.error <= target and self._level_is_settled(jacobian):
                return End.SOLVED
            idle = 0 if self.error < 0.9 * lowest or not same else idle + 1
            lowest = min(lowest, self.error)
            if outcome is not None and outcome.error < 0.5 * self._first_error > 1e3 * target:
                idle = 0
            if idle > _PATIENCE or not steps.any() and not moved.any():
                break
            goal = target if same or held is scheme.held else max(target, 1e-3 * self.error)
            outcome = self._advance(system, sizes, residual, step, goal) if steps.any() else None
            if outcome is None:
                continue
            if outcome.status is Status.UNBOUNDED:
                return End.RUNAWAY
            # So small a move has not changed the Jacobian.
            near = self._first_error < 1e-4 and not scheme.loose
            if near and outcome.error <= target and self._settled(jacobian):
                return End.SOLVED
            if outcome.status not in (Status.CONVERGED, Status.MAX_ITER):
                idle += _PATIENCE // 2
        return self._diagnosis(outcome)

    def contact_error(self) -> float:
        """Return the relative error that comes from ending a contact on a grid point.

        Nested grids may all end it on the same point, and so agree in spite of this error.
        """
        scheme, system = self.scheme, self._system
        if system is None or system.held is scheme.held:
            return 0.0
        from scipy.ndimage import binary_dilation

        edge = np.stack([binary_dilation(~part) for part in system.held])
        give = scheme.residual(self.u) / scheme.diagonal(scheme.links)
        return float((sizes_of(give * edge) / usable(self._sizes)).max()) / 6

    def _nudge_sizes(self, residual: Array) -> Array:
        """Return the size of u or, where u is still zero, what diffusion alone would make it."""
        if self._sizes.all():
            return self._sizes
        scheme = self.scheme
        guess = sizes_of(residual).ravel() / (10 * scheme.stiffness * scheme.grid.volumes.max())
        return usable(np.where(self._sizes > 0, self._sizes, guess))

    def _contact(self, residual: Array) -> tuple[Array, Array, Array]:
        """Put on its bound each point that the residual would push through it.

        Returns the points to hold, the new residual, and how far each component moved.
        """
        scheme = self.scheme
        if scheme.bounds is None:
            return scheme.held, residual, np.zeros(len(residual))
        lower, upper = scheme.bounds
        pushed = self.u - residual / scheme.fold(scheme.diagonal(scheme.links))
        below, above = (pushed < lower) & ~scheme.held, (pushed > upper) & ~scheme.held
        if not (below.any() or above.any()):
            return scheme.held, residual, np.zeros(len(residual))
        u = scheme.wrap(np.where(below, lower, np.where(above, upper, self.u)))
        moved = sizes_of(u - self.u)
        self.u, self._sizes = u, sizes_of(u)
        return scheme.held | below | above, scheme.residual(u) if moved.any() else residual, moved

    def _prepare(self, jacobian: Jacobian, held: Array, reuse: bool) -> System:
        if self._system is None or not reuse or self._preconditioners.quick:
            self._system = None
            inverse, self._kind = self._preconditioners.build(jacobian, held, self._least)
            self._system = System(self.scheme, held, inverse, self._strategy.floating)
            self._built_for = jacobian
        return self._system

    def _advance(
        self, system: System, sizes: Array, residual: Array, step: Array, goal: float
    ) -> Outcome:
        """Run the solver for one round."""
        method = self._strategy.method
        # Exact factors cost little to renew, and renewing them is Newton's method.
        limit = 2 if self._kind is Kind.FACTORS and self._preconditioners.quick else 30
        goal = min(goal, self.error / 2)
        problem: Stationary | Monotone
        if self._strategy.descends:
            problem = Stationary(system, self.u, sizes, residual, step)
            # The energy falls at each iteration, even where the correction grows.
            latest: list[Outcome] = []

            def watch(state: Outcome) -> None:
                latest[:] = [state]

            outcome = descend(
                problem,
                problem.start,
                method=method,
                tol=goal,
                memory=0,
                first_step=1.0,
                max_iter=limit,
                watch=watch,
            )
            x = (latest[0] if outcome.status is Status.MAX_ITER else outcome).point.x
        else:
            problem = Monotone(system, self.u, sizes, step)
            outcome = find_root(
                problem,
                problem.start,
                method=method,
                tol=goal,
                check_monotone=False,
                max_iter=limit,
            )
            x = outcome.point.x
        self.nit += outcome.nit
        self._first_error, self._round_sizes, self.error = self.error, sizes, outcome.error
        self.u = self.scheme.wrap(np.where(system.held, self.u, problem.field(x)))
        self._sizes = sizes_of(self.u)
        self._try_zero()
        return outcome

    def _try_zero(self) -> None:
        """Zero has no size to measure an error by, so it is recognised and not approached."""
        vanishing = self._sizes < 1e-6 * self._first_sizes
        if vanishing.any():
            u = self.u.copy()
            u[vanishing] = 0.0
            u = self.scheme.impose(u)
            if not self.scheme.residual(u)[vanishing].any():
                self.u, self._sizes = u, sizes_of(u)

    def _settled(self, jacobian: Jacobian) -> bool:
        """Return whether the last round's verdict stands without another look."""
        kept_size = (self._sizes > 0.5 * self._round_sizes).all()
        unbounded = self.scheme.bounds is None
        return bool(kept_size) and unbounded and self._level_is_settled(jacobian)

    def _level_is_settled(self, jacobian: Jacobian) -> bool:
        """A source that fades as u grows leaves a small residual, and yet no solution."""
        scheme = self.scheme
        for index in scheme.loose:
            assert self._system is not None
            resting = (self._system.held[index] & ~scheme.held[index]).any()
            if resting or index in self._strategy.floating:
                continue
            net, gross = scheme.balance(self.u, index)
            reaction = np.abs(jacobian.own[index]).sum()
            if abs(net) > 1e-3 * self._sizes[index] * reaction + 1e-13 * gross:
                return False
            if not (reaction or self._is_exact()):
                return False
        return True

    def _is_exact(self) -> bool:
        """Return whether f is computed without underflow, so that its zero is a true one."""
        try:
            with np.errstate(under="raise", over="raise"):
                self.scheme.source(self.u)
        except FloatingPointError:
            return False
        return True

    def _escalate(self, outcome: Outcome) -> bool:
        """Take a surer preconditioner if the last one fitted and was still slow."""
        slow = outcome.status is not Status.CONVERGED and outcome.error > 1e-3 * self._first_error
        if not slow or self._kind >= self._preconditioners.surest or outcome.error < 1e-13:
            return False
        self._strategy.kind = self._least = Kind(self._kind + 1)
        return True

    def _diagnosis(self, outcome: Outcome | None) -> End:
        if self.error <= 100 * self._strategy.target and not self.scheme.loose:
            return End.SOLVED
        if self._strategy.descends and (self._sizes > 10 * self._first_sizes).any():
            return End.RUNAWAY if self.error > 0.01 or self.scheme.loose else End.STALLED
        undefined = outcome is not None and outcome.status is Status.NOT_FINITE
        return End.UNDEFINED if undefined else End.STALLED
