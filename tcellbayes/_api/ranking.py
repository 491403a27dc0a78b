"""`compare_models`, and its result."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from tcellbayes._api.naming import named_posteriors
from tcellbayes._checking import loo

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
        from tcellbayes._report.plots.checking import model_ranking

        return model_ranking(self._ranking)

    def __repr__(self) -> str:
        ranking = self._ranking
        table = ranking.models.to_string(float_format="{:.2f}".format)
        return "\n".join([f"Leave-one-out prediction of {ranking.scored}", table, *loo.explain(ranking)])


def compare_models(*fits: Any) -> ModelComparison:
    """Rank models of the same data by how well they predict a left-out sample, with ArviZ's PSIS-LOO.

    Parameters
    ----------
    *fits : Fit or path
        Two or more, given as to `compare`. If only some use totals, only the frequencies are scored.
    """
    return ModelComparison(loo.rank_models(named_posteriors(fits)))
