"""Which form of the density a fit runs on: the traced program, or a PyMC model's own graph."""

import threading
from collections.abc import Callable
from typing import Any, cast

from tcellbayes._density.density import Density, Problem, explained_wait
from tcellbayes._libraries import import_safely

building = threading.RLock()  # PyTensor's configuration is global, so one thread builds graphs at a time


def density_of(problem: Problem, model: Any, announce: bool, build: Callable[[Any], Any] | None = None) -> Density:
    """The graph serves the plain engine, and a PyMC `model` that is no longer the one that `build` gives.

    Without `build`, the problem is a `Specification`.
    """
    plain = problem.settings.engine == "plain"
    with explained_wait(announce):
        density: Density | None = None
        if model is not None or plain:
            import_safely()
            from tcellbayes._graph.building import build_model
            from tcellbayes._graph.density import GraphDensity, changes, same_density

            with building:
                own = (build or build_model)(cast(Any, problem))
                model = own if model is None else model
                if (changed := changes(model, own)) or plain:
                    density = GraphDensity(problem, model, own, changed, plain or not same_density(model, own))
        (density := density or Density(problem)).function(blur=1)  # which compiles the kernels
    return density
