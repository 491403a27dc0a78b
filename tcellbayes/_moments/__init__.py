"""Means and covariances of the process: the plain recursion, and a fast form of it."""
