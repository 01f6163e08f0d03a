"""The analytic part of a free surface's image: virtual segments, mirror loops and half-space potentials."""
