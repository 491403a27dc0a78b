"""The validated table of counts, and reading one."""
