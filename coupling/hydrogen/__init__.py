"""The hydrogen models, one module or folder each."""
