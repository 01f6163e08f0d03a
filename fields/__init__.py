"""Finite elements: elasticity, drift-diffusion and their linear solvers. All quantities are SI."""
