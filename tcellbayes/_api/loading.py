"""`load`."""

import os
from typing import Any

from tcellbayes._api.batch import Batch
from tcellbayes._api.fit import Fit, as_fit
from tcellbayes._api.joint import JointFit
from tcellbayes._joint import storage as joint_storage
from tcellbayes._posterior import storage
from tcellbayes._posterior.summary import Interval
from tcellbayes._refits.batch import reopen
from tcellbayes._refits.folder import is_batch


def load(path: str | os.PathLike[str]) -> Any:
    """Open a `Fit` or `JointFit` that was saved; or, given the folder of a batch, that `Batch`."""
    if not isinstance(path, str | os.PathLike):
        return as_fit(path)
    if is_batch(path):
        return Batch(reopen(path, Interval()))
    tree = storage.read_tree(path)
    with storage.reading(path):
        return JointFit(joint_storage.from_tree(tree)) if storage.KIND in tree.attrs else Fit(storage.from_tree(tree))
