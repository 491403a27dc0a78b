"""The PyMC model: its variables, a thin Op over the kernels, and the density of a graph that a user has changed."""
