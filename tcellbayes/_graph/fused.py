"""An ``MvNormal`` whose log-density is rewritten to the fused kernel.

Its mean and covariance are a plain graph, wrapped in one node. Drawing from it evaluates that graph. Its log-density
looks through the node and calls the kernel on the node's inputs.
"""

from collections.abc import Callable, Sequence
from typing import Any

import pymc as pm
from pytensor.compile.builders import OpFromGraph
from pytensor.tensor.random.basic import MvNormalRV

from tcellbayes._process.arrays import Array


class ObservedMoments(OpFromGraph):
    """A mean and a covariance as one node. `log_density` takes the node's inputs and the observed value."""

    log_density: Callable[..., Array]


def wrapped(moments: Callable[..., Any], log_density: Callable[..., Array], inputs: Sequence[Array]) -> Any:
    inner = [x.type() for x in inputs]
    node = ObservedMoments(inner, list(moments(*inner)))
    node.log_density = log_density
    return node(*inputs)


class FusedMvNormalRV(MvNormalRV):
    """A type of its own, so that PyMC dispatches to the log-density below."""


class FusedMvNormal(pm.MvNormal):
    rv_op = FusedMvNormalRV(method="cholesky")

    @classmethod
    def dist(cls, mu: Array, cov: Array, **kwargs: Any) -> Array:  # type: ignore[override]
        return super(pm.MvNormal, cls).dist([mu, cov], **kwargs)

    def logp(value: Array, mu: Array, cov: Array) -> Array:
        node = mu.owner
        if node is not None and node is cov.owner and isinstance(node.op, ObservedMoments):
            return node.op.log_density(*node.inputs, value)
        return pm.MvNormal.logp(value, mu, cov)
