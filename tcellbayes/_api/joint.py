"""`JointModel`, and its fit."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from tcellbayes import _checks as check
from tcellbayes._api.fit import Fit
from tcellbayes._api.model import warn_of
from tcellbayes._api.scenario import Scenario
from tcellbayes._errors import log
from tcellbayes._experiment.experiment import Experiment
from tcellbayes._experiment.read import read
from tcellbayes._joint import fitting
from tcellbayes._joint.posterior import JointPosterior
from tcellbayes._joint.results import Results
from tcellbayes._joint.specification import JointSpecification
from tcellbayes._joint.storage import to_tree
from tcellbayes._libraries import import_safely
from tcellbayes._model.description import describe_process
from tcellbayes._model.settings import load_settings
from tcellbayes._posterior.storage import write_tree
from tcellbayes._posterior.summary import Interval
from tcellbayes._posterior.verdict import Verdict
from tcellbayes._sampler.options import SamplerOptions

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.figure import Figure

_STARTS = 3  # each climbs through all the conditions, which also leave it fewer ways to go wrong


class JointModel:
    """One model for all the conditions of an experiment, which asks what process each treatment changes.

    Parameters
    ----------
    data : Experiment, DataFrame or path
        Two to 48 conditions, with the same organs and generations. Their harvests may differ.
    model : str or path
        A preset or a TOML file, as for `Model`.
    design, formula : optional
        As for `effects`. Each term acts on the levers. Without them, each condition is set against the first.
    share : list of str
        Levers that are held equal in all conditions, such as ``["stop"]``.
    paired : bool
        Whether samples of the same time and replicate come from one animal or well.
    **settings
        As for `Model`.
    """

    def __init__(
        self,
        data: Experiment | pd.DataFrame | str | os.PathLike[str],
        model: str | os.PathLike[str] = "timed",
        *,
        design: Any = None,
        formula: str | None = None,
        share: Sequence[str] | str = (),
        paired: bool = False,
        **settings: Any,
    ) -> None:
        chosen, data = load_settings(model, True, **settings), data if isinstance(data, Experiment) else read(data)
        shared = [share] if isinstance(share, str) else list(share or ())
        self._spec = JointSpecification(data, chosen, design, formula, shared, check.switch("paired", paired))
        for notice in self._spec.notices:
            log.warning(notice)

    @cached_property
    def pymc(self) -> "pm.Model":
        """The PyMC model. What you add to it is part of the posterior that `sample` draws from."""
        import_safely()
        return fitting.pymc_model(self._spec)

    def sample(
        self,
        draws: int | None = None,
        *,
        tune: int = SamplerOptions.tune,
        chains: int = SamplerOptions.chains,
        seed: int | None = None,
        sampler: str = SamplerOptions.sampler,
        target_accept: float | None = None,
        starts: int = _STARTS,
        cores: int | None = None,
        progress: bool = True,
    ) -> "JointFit":
        """Sample the posterior with NUTS, as `Model.sample` does. Ctrl-C after the warm-up keeps the draws so far."""
        options = SamplerOptions(draws, tune, chains, seed, sampler, target_accept, starts)  # type: ignore[arg-type]
        cores = None if cores is None else check.whole("cores", cores)
        fit = JointFit(fitting.sample(self._spec, options, cores, progress, vars(self).get("pymc")))
        warn_of(fit.verdict)
        return fit

    def __repr__(self) -> str:
        spec = self._spec
        lines = {
            "data": f"{spec.data._name}: {', '.join(spec.names)}" + "; paired" * spec.paired,
            "process": describe_process(spec.reference),
            "terms": "; ".join(map(spec.matrices.describe, spec.terms)),
            "levers": ", ".join(spec.levers) + f"; held equal: {', '.join(spec.share)}" * bool(spec.share),
        }
        lines |= {f"prior on {name}": text for prior in spec.baseline for name, text in prior.describe()}
        return "\n".join(["Joint model", *(f"  {name}: {text}" for name, text in lines.items())])


class JointFit:
    """A joint posterior. `JointModel.sample` and `load` make one; ``fit[condition]`` is that condition's `Fit`."""

    def __init__(self, _joint: JointPosterior) -> None:
        self._joint, self._known = _joint, dict[Interval, Results]()

    def _results(self, prob: float = 0.95, kind: str = "eti") -> Results:
        if (interval := Interval(prob, kind)) not in self._known:
            self._known[interval] = Results(self._joint, interval)
        return self._known[interval]

    @property
    def idata(self) -> xr.DataTree:
        """The draws of the baseline and, in ``ratio``, of each term's factor on each lever."""
        return self._joint.idata

    @property
    def settings(self) -> dict[str, Any]:
        return asdict(self._joint.spec.settings)

    @property
    def seed(self) -> int:
        return self._joint.run["seed"]

    @property
    def converged(self) -> bool:
        return bool(self._joint.convergence.passed)

    @property
    def verdict(self) -> Verdict:
        """Did it converge, does it fit every condition, and does one depart from what the levers can express?"""
        return self._results().verdict

    def levers(self, prob: float = 0.95, kind: str = "eti") -> pd.DataFrame:
        """A row for each lever and term.

        Returns
        -------
        pandas.DataFrame
            ``lever, term, ratio, ratio_lower, ratio_upper``; ``differs``, 1 if the effect stands although all were
            examined; ``prior_driven``; the grade of ``evidence``; the chances of a factor above and below 1; and what
            the term ``compares``.
        """
        return self._results(prob, kind).levers.copy()

    def effects(self, prob: float = 0.95, kind: str = "eti") -> pd.DataFrame:
        """Each term's effect on each finding, with the columns of ``effects(...).summary()``."""
        return self._results(prob, kind).effects.copy()

    def sensitivity(self) -> pd.DataFrame:
        """Each lever's ratio with the effects' prior at half and at twice its strength, and a ``verdict``."""
        return self._results().sensitivity.copy()

    def at(self, **values: Any) -> Scenario:
        """A condition with these values in the design, measured or not. The others are at their references."""
        return Scenario(self._joint.at(values), ", ".join(f"{k} = {x}" for k, x in values.items()) or "the reference")

    def plot(self) -> "Figure":
        """Each term's factor on each lever."""
        from tcellbayes._report.plots.joint import levers

        return levers(self._results())

    def report(self, path: str | os.PathLike[str], prob: float = 0.95, kind: str = "eti") -> Path:
        """Write one HTML page that works offline, replacing any earlier page of that name."""
        from tcellbayes._report.pages.joint import write_joint

        return write_joint(self._results(prob, kind), path)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the draws, the data, the design and the settings to one netCDF file, which `load` opens."""
        return write_tree(to_tree(self._joint), path, overwrite)

    def __getitem__(self, condition: str) -> Fit:
        return Fit(self._joint.whole(condition))

    def __iter__(self) -> Iterator[str]:
        return iter(self._joint.spec.names)

    def __repr__(self) -> str:
        (chains, draws), spec = self._joint.shape, self._joint.spec
        heading = f"Joint fit of {spec.data._name}: {chains} chains of {draws} draws, seed {self.seed}"
        return "\n".join([heading, *map(str, self._results().sentences()), "", repr(self.verdict)])
