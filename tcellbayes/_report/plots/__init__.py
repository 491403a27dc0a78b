"""Figures, drawn from tables that users can also get."""
