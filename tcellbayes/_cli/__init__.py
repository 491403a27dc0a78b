"""The command line. It only parses and calls; each module adds its own commands."""

# In the order of the help text.
COMMANDS = (
    "reading",
    "peaks",
    "assay",
    "fitting",
    "reporting",
    "sensitivity",
    "comparison",
    "simulating",
    "joint",
    "batch",
    "effects",
    "checking",
)
