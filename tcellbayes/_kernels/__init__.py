"""The numba kernels: an interpreter of traced formulas, and the three loops that are too hot to be traced.

A kernel takes the address of one record of arrays (`packing`). The gradient of a field ``x`` is the field ``d_x``.
"""
