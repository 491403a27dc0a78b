"""A PyMC model's own log-density and gradient, in the sampler's coordinates."""

import threading

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import local_remove_check_parameter
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.graph import graph_replace, rewrite_graph
from pytensor.graph.rewriting.basic import in2out

from tcellbayes._density.kernel_density import Density, Function
from tcellbayes._density.libraries import numba_backend
from tcellbayes._density.preconditioner import Frame
from tcellbayes._density.shortcut import Frozen
from tcellbayes._errors import InputError
from tcellbayes._kernels.coordinates import constrain, constrain_adjoint
from tcellbayes._model.specification import Specification


def same_model(model: pm.Model, own: pm.Model) -> bool:
    """Whether nothing was added to a model, and none of its data set anew."""
    return list(model.named_vars) == list(own.named_vars) and all(
        np.array_equal(model[x.name].get_value(), x.get_value()) for x in own.data_vars
    )


class GraphDensity(Density):
    """Only the blurred climb towards the optima is left to the kernels."""

    def __init__(self, spec: Specification, model: pm.Model) -> None:
        super().__init__(spec)
        self.can_freeze, self._turn = False, threading.Lock()
        if added := [x.name for x in model.free_RVs if x.name not in {prior.name for prior in spec.priors}]:
            raise InputError(
                f"The PyMC model has further free variables ({', '.join(added)}); sample it with pymc.sample."
            )
        model, flat, prior_weight = remove_value_transforms(model), pt.vector("flat"), pt.scalar("prior_weight")
        free, jacobian = self.coordinates.unpack(flat)
        terms = [term.sum() for term in model.logp(model.free_RVs + model.observed_RVs + model.potentials, sum=False)]
        split = len(model.free_RVs)
        total = prior_weight * pt.add(*terms[:split], jacobian) + pt.add(*terms[split:], 0.0)
        values = {model.rvs_to_values[rv]: free[rv.name] for rv in model.free_RVs}
        total = graph_replace(total, {old: old.type.filter_variable(new) for old, new in values.items()})
        with numba_backend():
            # The coordinates keep every value in range, so PyMC's checks would only cost time. Merging before
            # the gradient is taken lets the frequencies and the totals share one pass of the adjoints.
            total = rewrite_graph(total, include=(), custom_rewrite=in2out(local_remove_check_parameter))
            total = rewrite_graph(total, include=("canonicalize", "merge"))
            self._compiled = pytensor.function([flat, prior_weight], [total, pt.grad(total, flat)])
            self.function(self.identity)(self.identity.centre)

    def function(
        self, frame: Frame, blur: float = 0.0, prior_weight: float = 1.0, frozen: Frozen | None = None
    ) -> Function:
        if blur:
            return super().function(frame, blur, prior_weight, frozen)

        def evaluate(position: np.ndarray) -> tuple[float, np.ndarray]:
            placed = constrain(position, *frame, self.coordinates.blocks)
            with self._turn:
                value, d_flat = self._compiled(placed[0], prior_weight)
                return float(value), constrain_adjoint(
                    position, *frame, self.coordinates.blocks, *placed, d_flat.copy()
                )[0]

        return evaluate
