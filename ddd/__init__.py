"""Dislocation lines: geometry, stress, forces and motion. All quantities are SI."""
