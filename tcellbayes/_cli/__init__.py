"""The command line. It only parses and calls; each module adds its own commands."""
