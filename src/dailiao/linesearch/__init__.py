"""Line searches. Each is a function of a `Line` that returns the accepted `Trial`, or None."""

from dailiao.linesearch import armijo, auto, gradient_only, monotone, wolfe
from dailiao.linesearch.line import SEARCHES

__all__ = ["SEARCHES", "armijo", "auto", "gradient_only", "monotone", "wolfe"]
