"""The log posterior density as a function of one free vector."""
