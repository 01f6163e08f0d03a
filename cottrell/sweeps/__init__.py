"""Many runs of one case, over a grid of values and seeds."""
