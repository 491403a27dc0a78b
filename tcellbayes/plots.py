"""Every plot of a report, as a function that returns a matplotlib figure.

A figure shows itself in a notebook, and ``figure.savefig("name.pdf")`` writes PDF, SVG or PNG. None is known to
pyplot, so none needs closing. `prob` and `kind` choose the intervals, as in `Fit.summary`.
"""

from matplotlib.figure import Figure

from tcellbayes import _checks as check
from tcellbayes._api.fit import Fit
from tcellbayes._api.model import Model
from tcellbayes._errors import InputError
from tcellbayes._posterior.summary import Interval
from tcellbayes._report.plots import animals, diagram
from tcellbayes._report.plots import data as data_plots
from tcellbayes._report.plots import estimates as estimate_plots
from tcellbayes._report.tables import Tables

__all__ = [
    "derived",
    "fitted",
    "identifiability",
    "indices",
    "network",
    "parameters",
    "predictive",
    "prior_predictive",
    "residuals",
    "totals",
    "trace",
    "whereabouts",
]


def fitted(fit: Fit, prob: float = 0.95, kind: str = "eti") -> Figure:
    """The fit at a glance: cell numbers over time, and the generations at some of the harvests."""
    return data_plots.fitted(_tables(fit, prob, kind))


def predictive(fit: Fit, prob: float = 0.95, kind: str = "eti", *, compartment: str | None = None) -> Figure:
    """The data against the bands for a new sample, by harvest and generation, in every compartment or in one."""
    return data_plots.predictive(_tables(fit, prob, kind), compartment)


def prior_predictive(
    model: Model, prob: float = 0.95, kind: str = "eti", *, compartment: str | None = None, seed: int | None = 0
) -> Figure:
    """As `predictive`, but before fitting: what the priors alone expect. It compiles no model."""
    if not isinstance(model, Model):
        raise InputError(f"model is a {type(model).__name__}; give a Model, such as Model(fit.data, **fit.settings).")
    return data_plots.prior_predictive(model._spec, Interval(prob, kind), compartment, check.generator(seed))


def totals(fit: Fit, prob: float = 0.95, kind: str = "eti") -> Figure:
    """Expected and observed cell numbers over time, in each compartment."""
    return data_plots.totals(_tables(fit, prob, kind))


def whereabouts(fit: Fit, prob: float = 0.95, kind: str = "eti") -> Figure:
    """Naive, recruited and migrated cells in each compartment over time, and the cycle in the source and outside."""
    return animals.whereabouts(_tables(fit, prob, kind))


def residuals(fit: Fit) -> Figure:
    """Each frequency's distance from its prediction, in standard deviations, by generation and by harvest."""
    return data_plots.residuals(_tables(fit))


def parameters(fit: Fit, prob: float = 0.95, kind: str = "eti") -> Figure:
    """γ, δ, α and m by generation, and ρ, with prior and posterior intervals; and any curves in time."""
    return estimate_plots.parameters(_tables(fit, prob, kind))


def network(fit: Fit, prob: float = 0.95, kind: str = "eti") -> Figure:
    """A diagram of the compartments, with the estimated flows between them."""
    return diagram.network(_tables(fit, prob, kind))


def derived(fit: Fit, prob: float = 0.95, kind: str = "eti") -> Figure:
    """Division times, death half-lives, the share of cells that leave and the cells that reach each organ."""
    return estimate_plots.derived(_tables(fit, prob, kind))


def indices(fit: Fit, prob: float = 0.95, kind: str = "eti") -> Figure:
    """Percent divided and the division, proliferation, expansion and replication indices at each harvest."""
    return data_plots.indices(_tables(fit, prob, kind))


def identifiability(fit: Fit) -> Figure:
    """How far each parameter and derived quantity narrowed and moved from its prior."""
    return estimate_plots.identifiability(_tables(fit))


def trace(fit: Fit) -> Figure:
    """The chains of the log density and of the three parameters that mixed worst."""
    return estimate_plots.trace(_tables(fit))


def _tables(fit: Fit, prob: float = 0.95, kind: str = "eti") -> Tables:
    if not isinstance(fit, Fit):
        raise InputError(f"fit is a {type(fit).__name__}; give what Model.sample or load returned.")
    return Tables(fit._posterior, Interval(prob, kind))
