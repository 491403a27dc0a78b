"""A joint fit as one netCDF file: its groups, all the data, and what is needed to make its specification again."""

import json
from dataclasses import asdict

import pandas as pd
import xarray as xr

from tcellbayes._joint.posterior import JointPosterior
from tcellbayes._joint.specification import JointSpecification
from tcellbayes._model.settings import Settings
from tcellbayes._posterior.storage import KIND, split_data, with_data

JOINT = "joint"


def to_tree(posterior: JointPosterior) -> xr.DataTree:
    spec, tree = posterior.spec, with_data(posterior.idata, posterior.spec.data)
    table = spec.matrices.table
    orders = {name: list(x.cat.categories) for name, x in table.items() if isinstance(x.dtype, pd.CategoricalDtype)}
    stated = {"formula": spec.matrices.formula.text, "share": spec.share, "paired": spec.paired, "orders": orders}
    tree.attrs |= {
        KIND: JOINT,
        "settings": json.dumps(asdict(spec.settings)),
        "run": json.dumps(posterior.run),
        JOINT: json.dumps(stated | {"design": table.to_dict("list") | {"condition": spec.names}}),
    }
    return tree


def from_tree(tree: xr.DataTree) -> JointPosterior:
    (idata, data), (settings, run, stated) = (
        split_data(tree),
        (json.loads(tree.attrs[x]) for x in ("settings", "run", JOINT)),
    )
    design = pd.DataFrame(stated["design"]).astype(
        {name: pd.CategoricalDtype(x) for name, x in stated["orders"].items()}
    )
    spec = JointSpecification(data, Settings(**settings), design, stated["formula"], stated["share"], stated["paired"])
    return JointPosterior(spec, idata, run)
