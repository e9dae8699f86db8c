"""Solves boundary value problems: state the equation, and get the function."""

from dailiao.bvp.conditions import Dirichlet, Neumann, Periodic, Robin
from dailiao.bvp.frontend import solve
from dailiao.bvp.solution import Solution, load

__all__ = ["Dirichlet", "Neumann", "Periodic", "Robin", "Solution", "load", "solve"]
