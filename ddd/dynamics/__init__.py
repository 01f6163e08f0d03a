"""How nodes move under their forces: mobility, stiffness and step control."""
