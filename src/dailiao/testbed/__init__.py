"""Test problems, a runner that compares methods on them, and performance profiles."""

from dailiao.testbed.cutest import cutest_problems
from dailiao.testbed.problem import Problem

__all__ = ["Problem", "cutest_problems"]
