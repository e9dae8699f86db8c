"""Ways to turn the ℓ1 problem into problems for the shared solvers."""
