"""Case III, with the clouds resolved on a mesh that follows the lines."""
