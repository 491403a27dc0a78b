"""Studies without sampling: each fit is a released one, with its draws moved to where the test wants them."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import tcellbayes as tb
from tcellbayes._model.specification import Specification
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._refits.store import Store

HOSTILE = "<b>x</b> $a_$ \"'&#?%"


@cache
def released(generation=6):
    """Of a `timed` culture; that of PyMC 5 is of a `network` with organs. Neither has converged."""
    return tb.load(Path(__file__).parent / "released" / f"fit-1-pymc{generation}.nc")


def moved(condition="", *, division=1.0, settled=False, **timing):
    """`timing` multiplies those terms, and `division` the naive cells' chance. `settled` makes the chains converge."""
    posterior = released()._posterior
    idata, spec, rng = posterior.idata.copy(deep=True), posterior.spec, np.random.default_rng(list(condition.encode()))
    if settled:
        picks = {"chain": rng.integers(2, size=(2, 600)), "draw": rng.integers(50, size=(2, 600))}
        picks = {name: xr.Variable(("c", "d"), x) for name, x in picks.items()}
        groups = {name: node.to_dataset() for name, node in idata.children.items()}
        for name, group in groups.items():
            if group.sizes.get("chain") == 2:
                groups[name] = group.drop_vars(picks).isel(picks).rename(c="chain", d="draw")
        idata = xr.DataTree.from_dict(groups)
        idata["sample_stats/diverging"].values[:] = False
    terms = list(idata["posterior/timing"].coords["timing_term"].values)
    idata["posterior/timing"].values[:] *= [timing.get(term, 1) for term in terms]
    idata["posterior/division"].values[..., 0] *= division
    table = spec.data.to_frame()
    table = table.assign(count=table["count"] * rng.uniform(1, 1.001), condition=condition) if condition else table
    spec = Specification(replace(spec.data, _table=table), spec.settings)
    return tb.Fit(Posterior(spec, idata, dict(posterior.run)))


def with_data(fit, change):
    """The same draws, as if they were of the table of counts that `change` makes."""
    posterior = fit._posterior
    spec = Specification(replace(fit.data, _table=change(fit.data.to_frame())), posterior.spec.settings)
    return tb.Fit(Posterior(spec, posterior.idata.copy(), posterior.run))


def write_batch(folder, fits):
    """The folder that `batch` would leave, without its pages."""
    store = Store(folder, list(fits))
    for name, fit in fits.items():
        store.save(name, fit._posterior)
    tb.export(pd.DataFrame({"name": list(fits), "error": ""}), Path(folder) / "batch.csv")
    return folder
