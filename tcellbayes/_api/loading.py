"""`load`."""

import os
from typing import Any

from tcellbayes._api.batch import Batch
from tcellbayes._api.fit import as_fit
from tcellbayes._posterior.summary import Interval
from tcellbayes._refits.batch import reopen
from tcellbayes._refits.folder import is_batch


def load(path: str | os.PathLike[str]) -> Any:
    """Open the `Fit` that `Fit.save` or the command line wrote; or, given the folder of a batch, that `Batch`."""
    return Batch(reopen(path, Interval())) if is_batch(path) else as_fit(path)
