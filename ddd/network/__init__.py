"""Nodes and segments, the crystal that they lie in, and what they sweep."""
