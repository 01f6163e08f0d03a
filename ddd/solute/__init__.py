"""The stress of hydrogen: equilibrium clouds, and point sources."""
