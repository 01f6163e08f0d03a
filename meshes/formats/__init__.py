"""Mesh files, each read into one plain form."""
