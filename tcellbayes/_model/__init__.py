"""Settings, priors and data joined into a statistical model, and its PyMC graph."""

import warnings

# Importing PyMC 5 imports ArviZ 0, which announces its successor once a day. Both generations work here.
warnings.filterwarnings("ignore", message=r"\s*ArviZ is undergoing a major refactor", category=FutureWarning)
