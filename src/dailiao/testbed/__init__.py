"""Test problems, a runner that compares methods on them, and performance profiles."""

from dailiao.testbed.builtin import monotone_problems, numpy_problems
from dailiao.testbed.comparison import Comparison, read_comparison
from dailiao.testbed.cutest import cutest_problems
from dailiao.testbed.problem import Problem
from dailiao.testbed.records import Run
from dailiao.testbed.runner import compare

__all__ = [
    "Comparison",
    "Problem",
    "Run",
    "compare",
    "cutest_problems",
    "monotone_problems",
    "numpy_problems",
    "read_comparison",
]
