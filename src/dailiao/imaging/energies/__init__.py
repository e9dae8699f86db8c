"""Energies whose minimisers fill in the unknown pixels. Importing any of them loads Numba."""
