"""Settings, priors and data joined into a statistical model, and its PyMC graph."""

import logging
import warnings

# Importing PyMC 5 imports ArviZ 0, which announces its successor once a day. Both generations work here.
warnings.filterwarnings("ignore", message=r"\s*ArviZ is undergoing a major refactor", category=FutureWarning)
# Without a C compiler PyTensor predicts that it will be slow. These models compile with numba, which needs none.
logging.getLogger("pytensor.configdefaults").addFilter(lambda record: "g++ not detected" not in record.getMessage())
