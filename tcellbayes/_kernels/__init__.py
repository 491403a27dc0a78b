"""Numba kernels with hand-written adjoints, and the Op that puts one into a PyTensor graph.

A forward kernel returns its results followed by a tape. Its adjoint takes the same inputs, all that the
forward kernel returned, and the gradients of the results (named ``d_…``); it returns the gradients of
the leading, real-valued inputs.
"""
