"""The quantities of a fit whose prior the data refute, and the findings that go with them."""

import numpy as np
import pandas as pd
import xarray as xr

from tcellbayes._posterior.determination import MOSTLY
from tcellbayes._posterior.posterior import Posterior, remembered
from tcellbayes._posterior.reweighting import LogDraws, flat, logarithm
from tcellbayes._posterior.verdict import listed
from tcellbayes._quantities.derived import quantities
from tcellbayes._quantities.findings import FOUND, are_findings, findings_of
from tcellbayes._sensitivity.conflict import find_conflicts


def varying(posterior: Posterior) -> xr.DataArray:
    """Every parameter and derived quantity but the constants, such as the share of a lone organ."""
    draws = quantities(posterior)
    return draws[np.ptp(flat(quantities(posterior, "prior")), axis=0) != 0]


@remembered
def conflicts_of(posterior: Posterior) -> pd.DataFrame:
    """For the findings and all that is `varying`, the two columns of `find_conflicts`.

    A finding has no prior of its own. It shares the state of any quantity that explains most of its variance.
    """
    base, findings = LogDraws(varying(posterior)), findings_of(posterior)
    table, count = find_conflicts(posterior, base), len(findings.about)
    with np.errstate(all="ignore"):
        correlations = np.corrcoef(logarithm(flat(findings.draws)), base.logs, rowvar=False)[:count, count:]
    follows = (correlations**2 > MOSTLY) & (findings.about["status"] == FOUND).to_numpy()[:, None]
    return pd.concat([pd.DataFrame(follows @ table.to_numpy(), findings.about.index, table.columns), table])


def alarm(contradicted: pd.Index) -> str:
    """It names the parameters, since it is their priors that must change."""
    return (
        f"The prior is in CONFLICT with the data about {listed(contradicted[~are_findings(contradicted)])}. Check the "
        "priors, the gates and the model, and fit again: one wrong prior can displace every estimate."
    )
