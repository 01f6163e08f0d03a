"""Case III at any size: the near cloud in sections that the lines carry, and the far one on a coarse mesh."""
