"""The mark of every finding, parameter and derived quantity of a fit."""

import pandas as pd

from tcellbayes._posterior.marks import marks
from tcellbayes._posterior.posterior import Posterior, remembered
from tcellbayes._quantities.derived import derived_draws, undetermined
from tcellbayes._quantities.findings import findings_of
from tcellbayes._quantities.meanings import family

_NEED_A_COURSE = ("hours_to_first_division", "division_hours", "outside_division_hours", "responder_hours")


@remembered
def derived_marks(posterior: Posterior) -> pd.Series:
    """Why each derived quantity is prior-driven; empty where it is not."""
    draws, blind = derived_draws(posterior, "posterior"), undetermined(posterior)
    if len(posterior.spec.samples.harvests) == 1:
        blind += [name for name in draws.indexes["parameter"] if family(name) in _NEED_A_COURSE]
    return marks(draws, derived_draws(posterior, "prior"), posterior.reweightings, blind)


def all_marks(posterior: Posterior, end: float | None = None) -> pd.Series:
    """The findings up to `end`, the parameters and the derived quantities, in that order."""
    return pd.concat([findings_of(posterior, end).marks, posterior.marks, derived_marks(posterior)])
