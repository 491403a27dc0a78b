"""A PyMC model's own log-density and gradient, in the sampler's coordinates; and what only its graph can say.

The variables that a user added come after the problem's own, in PyMC's unconstrained form.
"""

import ctypes
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.graph import graph_replace, rewrite_graph
from pytensor.graph.rewriting.basic import in2out

from tcellbayes._density.density import Density, Problem
from tcellbayes._density.libraries import numba_backend
from tcellbayes._errors import InputError
from tcellbayes._graph.op import split

_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int64)


def changes(model: pm.Model, own: pm.Model) -> list[str]:
    """A sentence on each way in which a user's model differs from the one that it was."""
    kinds = {
        "free variables": model.free_RVs,
        "observed variables": model.observed_RVs,
        "potentials": model.potentials,
        "deterministics": model.deterministics,
    }
    added = {kind: [x.name for x in variables if x.name not in own.named_vars] for kind, variables in kinds.items()}
    found = [f"The PyMC model was given further {kind}: {', '.join(names)}." for kind, names in added.items() if names]
    if reset := [x.name for x in own.data_vars if not np.array_equal(model[x.name].get_value(), x.get_value())]:
        found.append(
            f"The PyMC model's data were set anew: {', '.join(reset)}. The draws and log_prior follow the new values. "
            "The prior's draws, observed_data, the log-likelihood, predictions and all checks still use the old ones."
        )
    return found


def same_density(model: pm.Model, own: pm.Model) -> bool:
    """Whether nothing but deterministics was added."""
    terms = [len(x.basic_RVs + x.potentials) for x in (model, own)]
    return terms[0] == terms[1] and all(np.array_equal(model[x.name].get_value(), x.get_value()) for x in own.data_vars)


class GraphDensity(Density):
    """The blurred climb towards the optima is left to the traced program, and so is all if the graph is no `guide`."""

    def __init__(self, problem: Problem, model: pm.Model, own: pm.Model, changed: Sequence[str], guide: bool) -> None:
        self.changes, self._turn = changed, threading.Lock()
        names = [prior.name for prior in problem.priors]
        added = [x for x in model.free_RVs if x.name not in names]
        if discrete := [x.name for x in added if not x.dtype.startswith("float")]:
            raise InputError(
                f"NUTS cannot sample the discrete {', '.join(discrete)}; sample the model with pymc.sample."
            )
        with numba_backend(), pytensor.config.change_flags(mode="FAST_COMPILE"):
            initial = model.initial_point() if added else {}
        starts = {name: initial[name] for name in (model.rvs_to_values[x].name for x in added)}
        self._start = np.concatenate([np.empty(0), *(x.ravel() for x in starts.values())])
        super().__init__(problem, len(self._start))

        model = self._model = remove_value_transforms(model, names)
        point, prior_weight = pt.vector("point", shape=(self.size,)), pt.scalar("prior_weight")
        free, jacobian = self.coordinates.with_jacobian(point)
        free |= split(point[self.coordinates.size :], {name: x.shape for name, x in starts.items()})

        def at_point(graphs: Sequence[Any]) -> list[Any]:
            values = {old: old.type.filter_variable(free[old.name]) for old in model.value_vars}
            return graph_replace(list(graphs), values, strict=False)  # type: ignore[return-value]

        kept = [x for x in model.free_RVs + model.deterministics if x.name not in own.named_vars]
        priors = model.logp(model.free_RVs, jacobian=False, sum=False)
        self._kept = {("posterior", x.name): y for x, y in zip(kept, model.replace_rvs_by_values(kept), strict=True)}
        self._kept |= {("log_prior", x.name): y for x, y in zip(model.free_RVs, priors, strict=True) if guide}
        self._point, self._at_point, self._compiled = point, at_point, None
        if guide:
            others = model.observed_RVs + model.potentials
            total = at_point([prior_weight * (model.logp(model.free_RVs) + jacobian) + model.logp(others)])[0]
            with numba_backend():
                # Merging before the gradient is taken lets nodes share one pass of the adjoints.
                total = rewrite_graph(total, include=(), custom_rewrite=in2out(local_check_parameter_to_ninf_switch))
                total = rewrite_graph(total, include=("canonicalize", "merge"))
                self._compiled = pytensor.function([point, prior_weight], [total, pt.grad(total, point)])
                self._compiled(self.draw_starts(1, np.random.default_rng(0))[0], 1.0)

    def machine(self, blur: float) -> Any:
        return super().machine(blur) if blur or self._compiled is None else _GraphMachine(self.size, self._evaluate)

    def _evaluate(self, point: np.ndarray, prior_weight: np.ndarray) -> list[np.ndarray]:
        with self._turn:
            return [np.array(x) for x in self._compiled(point, prior_weight)]  # type: ignore[misc]

    def draw_starts(self, count: int, rng: np.random.Generator) -> np.ndarray:
        added = self._start + rng.uniform(-0.3, 0.3, (count, len(self._start)))
        return np.hstack([super().draw_starts(count, rng), added])

    def additions(self, points: np.ndarray) -> dict[str, xr.Dataset]:
        if not self.changes:
            return {}
        with numba_backend():
            outputs = self._at_point(list(self._kept.values()))
            evaluate = pytensor.function([self._point], outputs, mode="FAST_COMPILE", on_unused_input="ignore")
            drawn = zip(*(evaluate(x) for x in points.reshape(-1, self.size)), strict=True)
            groups: dict[str, dict[str, Any]] = {}
            for (group, name), draws in zip(self._kept, drawn, strict=True):
                values = np.reshape(draws, points.shape[:2] + np.shape(draws[0]))
                named = [*self._model.named_vars_to_dims.get(name, ()), *[None] * values.ndim][: values.ndim - 2]
                dims = [dim or f"{name}_dim_{i}" for i, dim in enumerate(named)]
                labels = {dim: list(x) for dim in dims if (x := self._model.coords.get(dim)) is not None}
                groups.setdefault(group, {})[name] = xr.DataArray(values, labels, ("chain", "draw", *dims))
        return {group: xr.Dataset(variables) for group, variables in groups.items()}


class _GraphMachine:
    """Stands in for a `Machine`. Its C functions call Python."""

    def __init__(self, size: int, evaluate: Any) -> None:
        self.inputs = {"point": np.zeros(size), "blur": np.zeros(()), "prior_weight": np.zeros(())}
        self.d_inputs, self.results, self.d_results = (
            {"point": np.zeros(size)},
            {"total": np.zeros(1)},
            {"total": np.zeros(1)},
        )
        inputs, total, gradient = self.inputs, self.results["total"], self.d_inputs["point"]

        def forward(_: int) -> None:
            try:
                total[:], gradient[:] = evaluate(inputs["point"], inputs["prior_weight"])
            except (ArithmeticError, ValueError):  # such as a covariance that is not positive definite
                total[:] = np.nan

        self._callbacks = _CALLBACK(forward), _CALLBACK(lambda _: None)
        self.addresses = np.array([*(ctypes.cast(x, ctypes.c_void_p).value for x in self._callbacks), 0], np.int64)
