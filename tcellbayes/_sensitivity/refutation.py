"""The quantities of a fit whose prior the data refute, and the findings that go with them."""

from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr

from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.reweighting import flat, logarithm
from tcellbayes._posterior.verdict import listed
from tcellbayes._quantities.derived import quantities
from tcellbayes._quantities.findings import FOUND, are_findings, findings_of
from tcellbayes._sensitivity.conflict import find_conflicts
from tcellbayes._sensitivity.movement import Sample

_MOSTLY = 0.5  # of a variance
_computed: WeakKeyDictionary[Posterior, pd.DataFrame] = WeakKeyDictionary()


def varying(posterior: Posterior) -> xr.DataArray:
    """Every parameter and derived quantity but the constants, such as the share of a lone organ."""
    draws = quantities(posterior)
    return draws[np.ptp(flat(quantities(posterior, "prior")), axis=0) != 0]


def conflicts_of(posterior: Posterior) -> pd.DataFrame:
    """For the findings and all that is `varying`, the two columns of `Conflicts`.

    A finding has no prior of its own. It shares the state of any quantity that explains most of its variance.
    """
    if posterior not in _computed:
        base, findings = Sample(varying(posterior)), findings_of(posterior)
        conflicts = find_conflicts(posterior, base)
        table = pd.DataFrame({"contradicted": conflicts.contradicted, "distorted": conflicts.distorted})
        with np.errstate(all="ignore"):
            correlations = np.corrcoef(logarithm(flat(findings.draws)), base.logs, rowvar=False)
        follows = correlations[: len(findings.about), len(findings.about) :] ** 2 > _MOSTLY
        follows &= (findings.about["status"] == FOUND).to_numpy()[:, None]
        of_findings = pd.DataFrame(follows @ table.to_numpy(), findings.about.index, table.columns)
        _computed[posterior] = pd.concat([of_findings, table])
    return _computed[posterior]


def alarm(contradicted: pd.Index) -> str:
    """It names the parameters, since it is their priors that must change."""
    return (
        f"The prior is in CONFLICT with the data about {listed(contradicted[~are_findings(contradicted)])}. Check the "
        "priors, the gates and the model, and fit again: one wrong prior can displace every estimate."
    )
