"""Drift-diffusion in the plane round a well that moves, for many wells at once."""
