"""From NumPy formulas to programs that the kernels run and differentiate, so that each formula is written once."""
