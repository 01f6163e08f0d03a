"""Bodies and their tetrahedra: generate, read, search and refine."""
