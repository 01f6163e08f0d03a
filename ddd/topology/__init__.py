"""Changes of the network: collisions, junctions, splitting, cross-slip, remeshing and leaving the body."""
