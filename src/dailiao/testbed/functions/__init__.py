"""Functions of any size, in NumPy. Each returns its value and its gradient.

Names, starts and default sizes are CUTEst's (Gould, Orban and Toint, 2015). BEALE, HAGER, RAYDAN1,
SINQUAD and TRIGONOMETRIC are as in Andrei's collection (2008). Indices in formulas start at 1.
"""

from dailiao.testbed.functions import blocks, chains, dixon_maany, hubs, sums
from dailiao.testbed.functions.registry import FUNCTIONS

__all__ = ["FUNCTIONS", "blocks", "chains", "dixon_maany", "hubs", "sums"]
