"""Measurement operators that never form a matrix."""
