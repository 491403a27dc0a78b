"""The priors that power-scaling can change, and the diagnostics of ``arviz-stats``."""

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy import special, stats

from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.reweighting import power_weights, total
from tcellbayes._sensitivity.movement import Sample

_NUDGES = (0.99, 1.01)


def families(posterior: Posterior) -> list[str]:
    stored = posterior.idata["log_prior"].to_dataset()
    return list(dict.fromkeys(prior.family for prior in posterior.spec.priors if prior.name in stored))


def log_prior(posterior: Posterior, family: str | None) -> np.ndarray:
    """For each draw, as stored with the fit: of one family, or of all, with any prior that the user added."""
    stored = posterior.idata["log_prior"].to_dataset()
    names = [p.name for p in posterior.spec.priors if p.family == family and p.name in stored]
    return total((stored if family is None else stored[names]).values())


def sensitivities(posterior: Posterior, base: Sample, family: str | None) -> pd.DataFrame:
    """ArviZ's sensitivity to the prior and to the likelihood, and the family of priors that matters most.

    They are computed on normal scores, so they are the same for a rate and for its waiting time.
    """
    scores = special.ndtri(stats.rankdata(base.values, axis=0) / (len(base.values) + 1)).T[:, None]

    def to(log_density: np.ndarray) -> np.ndarray:
        weaker, stronger = (np.broadcast_to(power_weights(log_density, power)[0], scores.shape) for power in _NUDGES)
        return array_stats.power_scale_sense(scores, weaker, stronger, *_NUDGES)

    likelihood = "log_likelihood_joint" if "log_likelihood_joint" in posterior.idata.children else "log_likelihood"
    considered = [family] if family else families(posterior)
    by_family = pd.DataFrame({name: to(log_prior(posterior, name)) for name in considered}, base.names)
    return pd.DataFrame(
        {
            "prior_sensitivity": to(log_prior(posterior, family)),
            "likelihood_sensitivity": to(total(posterior.idata[likelihood].to_dataset().values())),
            "family": by_family.fillna(0).idxmax(axis=1),
        }
    )


def flat_priors(posterior: Posterior, family: str | None) -> list[str]:
    """The priors with a flat part, which no power changes."""
    return [
        prior.name
        for prior in posterior.spec.priors
        if family in (None, prior.family)
        and prior.kind in ("Beta", "Dirichlet")
        and np.isclose(prior.numbers, 1, atol=0.05).all(axis=-1).any()
    ]
