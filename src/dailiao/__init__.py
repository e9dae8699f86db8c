"""Dai–Liao conjugate-gradient solvers for nonlinear equations and imaging."""
