"""Which form of the density a fit runs on: the kernels, or the PyMC model's own graph."""

import threading
from typing import Any

from tcellbayes._density.kernel_density import Density, explained_wait
from tcellbayes._kernels.precompile import compile_in_two
from tcellbayes._libraries import import_safely
from tcellbayes._model.specification import Specification

building = threading.RLock()  # PyTensor's configuration is global, so one thread builds graphs at a time


def density_of(spec: Specification, model: Any, announce: bool, cores: int = 1) -> Density:
    """The graph serves the plain engine, and a PyMC `model` that is no longer the specification's own."""
    with explained_wait(announce):
        density = Density(spec)
        if density.can_freeze and cores > 1:
            compile_in_two()
        if model is not None or spec.settings.engine == "plain":
            import_safely()
            from tcellbayes._density.graph_density import GraphDensity, same_model
            from tcellbayes._model.graph import build_model

            with building:
                own = build_model(spec)
                if spec.settings.engine == "plain" or not same_model(model, own):
                    density = GraphDensity(spec, own if model is None else model)
        density.function(density.identity)(density.identity.centre)  # numba compiles on the first call
    return density
