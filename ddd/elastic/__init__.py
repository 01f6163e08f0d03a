"""Stress, force and displacement of segments in an infinite medium."""
