"""Simulated experiments in continuous time, with known findings. They share no formula or code with the package.

Each but `lines` offers `Settings`, `varied(seed)`, `simulate(settings, seed)` and `truth(settings)`.
"""
