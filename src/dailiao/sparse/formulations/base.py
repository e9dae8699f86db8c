"""What the formulations share: μ falls in stages, and the true gap says when to stop."""

import math
from abc import ABC, abstractmethod

import numpy as np

from dailiao._types import Array
from dailiao.sparse.effort import Effort
from dailiao.sparse.lasso import State
from dailiao.sparse.least_squares import refit

_STAGE_FACTOR = 4.0
# A stage is over when no pull is above this multiple of its μ.
_STAGE_SLACK = 3.0
# The share of μ by which a stage may violate the optimality conditions.
_STAGE_VIOLATION = 0.7
# A coefficient may join the working set from this share of the pull that would move it.
_NEAR = 0.85
# Rounds in a row that may lower neither the gap nor the objective.
_PATIENCE = 6


def working_set(state: State, mu: float) -> Array:
    """Return the support, the unpenalised coefficients, and those that are pulled hardest."""
    near = state.pull > _NEAR * mu
    near[state.support] = False
    entrants = np.flatnonzero(near)
    room = max(3 * state.support.size // 4, state.residual.size // 10, 40)
    if entrants.size > room:
        near[entrants[np.argpartition(state.pull[entrants], -room)[:-room]]] = False
    near[state.support] = near[state.lasso.unpenalised] = True
    return np.flatnonzero(near)


def allowed_violation(state: State, mu: float, tol: float | None) -> float:
    """Return the violation of the optimality conditions, as a share of μ, that should meet `tol`.

    The gap is about that violation times the penalty's share of the objective.
    """
    if tol is None:
        return _STAGE_VIOLATION
    return 0.6 * tol / max(mu * state.size / state.objective(mu), math.sqrt(tol))


class Formulation(ABC):
    """Solves problems that have one design. It may keep what one solve learns for the next."""

    def __init__(self, effort: Effort) -> None:
        self.effort = effort

    @abstractmethod
    def improve(self, state: State, mu: float, tol: float | None) -> State:
        """Return a state nearer to the solution for μ, after one run of a shared solver.

        `tol` is the gap that is wanted in the end, or None at a stage on the way.
        """

    def solve(self, state: State, mu: float, tol: float) -> tuple[State, float]:
        """Go from `state` until the gap is within `tol` or no more can be done; return both."""
        stage, idle = max(state.level, mu), 0
        lowest_gap = lowest_objective = math.inf
        while True:
            gap, objective = state.gap(mu), state.objective(stage)
            gained = gap < 0.9 * lowest_gap or objective < lowest_objective * (1 - 1e-13)
            idle = 0 if gained else idle + 1
            lowest_gap, lowest_objective = min(gap, lowest_gap), min(objective, lowest_objective)
            self.effort.gap = gap
            hopeless = self.effort.spent() is not None or idle > _PATIENCE
            if gap <= tol or hopeless:
                state, gap = self._certify(state, mu)
                if gap <= tol or hopeless:
                    return state, gap
            if state.level <= _STAGE_SLACK * stage or idle > 1:
                stage = max(mu, stage / _STAGE_FACTOR)
            state = self.improve(state, stage, tol if stage == mu else None)

    def _certify(self, state: State, mu: float) -> tuple[State, float]:
        """Fit the unpenalised coefficients, without which the gap bounds nothing."""
        state, fitted = refit(state, state.lasso.unpenalised, self.effort)
        return state, state.gap(mu) if fitted else max(state.gap(mu), 1.0)
