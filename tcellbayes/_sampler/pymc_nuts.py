"""Run NUTS on compiled log-densities with PyMC's own sampler."""

import logging
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import Apply, Op

from tcellbayes._density.density import Function
from tcellbayes._sampler.nuts import STATISTICS, Chain, Stage, Start
from tcellbayes._sampler.routes import building


class _CompiledDensity(Op):
    """Lets PyMC's sampler use the function that is already compiled."""

    def __init__(self, function: Function) -> None:
        self.function = function

    def make_node(self, position: Any) -> Apply:  # type: ignore[override]
        return Apply(self, [position], [pt.dscalar(), position.type()])

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Sequence[list[Any]]) -> None:
        value, gradient = self.function(np.array(inputs[0]))
        output_storage[0][0], output_storage[1][0] = np.array(value), gradient

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [cotangents[0] * outputs[1]]

    L_op = pullback  # its name before PyTensor 3


def run_pymc(starts: Sequence[Start], stage: Stage, cores: int, tick: Callable[[int], Any]) -> list[Chain]:
    """One chain after another: this sampler holds Python's lock, and forking beside numba is unsafe."""
    chains: list[Chain] = []
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with building, pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=RuntimeWarning)  # overflow on divergent paths
            for start in starts:
                chains.append(_run_pymc_chain(start, stage, tick))
                if len(chains[-1].get("position", ())) < stage.draws:
                    break
    except KeyboardInterrupt:
        pass
    finally:
        logger.setLevel(level)
    return chains + [{}] * (len(starts) - len(chains))


def _run_pymc_chain(start: Start, stage: Stage, tick: Callable[[int], Any]) -> Chain:
    with pm.Model(model=None):
        position = pm.Flat("position", shape=len(start.position))
        pm.Potential("density", _CompiledDensity(start.function)(position)[0])
        step = pm.NUTS(target_accept=stage.target_accept, max_treedepth=stage.max_depth, rng=start.seed)
        try:
            trace = pm.sample(
                stage.draws,
                tune=stage.tune,
                chains=1,
                cores=1,
                step=step,
                initvals={"position": start.position},
                random_seed=start.seed,
                progressbar=False,
                compute_convergence_checks=False,
                callback=lambda **_: tick(1),
            )
        except ValueError as error:  # how PyMC answers Ctrl-C during warm-up
            if "Not enough samples" not in str(error):
                raise
            return {}
    if "posterior" not in trace:  # interrupted before its first draw
        return {}
    statistics = {name: trace["sample_stats"][name].values[0] for name in STATISTICS}
    return {"position": trace["posterior"]["position"].values[0]} | statistics
