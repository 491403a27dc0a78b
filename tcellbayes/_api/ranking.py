"""`compare_models`, and its result."""

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from tcellbayes._analyses import loo
from tcellbayes._analyses.batch import labels
from tcellbayes._analyses.store import require_distinct
from tcellbayes._api.fit import Fit, load
from tcellbayes._errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ModelComparison:
    """What `compare_models` found."""

    def __init__(self, _ranking: loo.Ranking) -> None:
        self._ranking = _ranking

    @property
    def table(self) -> pd.DataFrame:
        """A row for each model and sample: ``elpd``, ``p_loo``, ``pareto_k`` and the ``k_limit`` it should be under."""
        return self._ranking.samples.copy()

    def summary(self) -> pd.DataFrame:
        """A row for each model, the best first.

        Returns
        -------
        pandas.DataFrame
            ``elpd``, the expected log predictive density, with its ``se``; ``p_loo``, the effective number of
            parameters; ``elpd_diff`` from the best model, with its ``diff_se``; the largest Pareto k, ``max_k``;
            ``high_k``, the number of samples whose k is too high to trust; and ``converged``.
        """
        return self._ranking.models.copy()

    def plot(self) -> "Figure":
        """The differences between the models, and each sample's Pareto k."""
        from tcellbayes._report.studies import model_ranking

        return model_ranking(self._ranking)

    def __repr__(self) -> str:
        ranking = self._ranking
        table = ranking.models.to_string(float_format="{:.2f}".format)
        return "\n".join([f"Leave-one-out prediction of {ranking.scored}", table, *loo.explain(ranking)])


def compare_models(fits: Mapping[str, Any] | Iterable[Any]) -> ModelComparison:
    """Rank models of the same data by how well they predict a left-out sample, with ArviZ's PSIS-LOO.

    Parameters
    ----------
    fits : mapping from names to fits, or a list of fits
        Each is a `Fit` or the path of a saved one. If only some use totals, only the frequencies are scored.
    """
    if isinstance(fits, str) or not isinstance(fits, Iterable):
        raise InputError("Give two or more fits together, as in compare_models({'network': one, 'timed': another}).")
    sources = list(fits.values() if isinstance(fits, Mapping) else fits)
    names = [str(name) for name in fits] if isinstance(fits, Mapping) else labels(sources, "model")
    require_distinct(names)
    posteriors = {}
    for name, source in zip(names, sources, strict=True):
        if not isinstance(source, Fit | str | os.PathLike):
            raise InputError(f"{name} is a {type(source).__name__}; give a fit from Model.sample, or its file.")
        posteriors[name] = (source if isinstance(source, Fit) else load(source))._posterior
    return ModelComparison(loo.rank_models(posteriors))
