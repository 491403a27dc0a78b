"""A log-density in the form that nutpie samples. Each comes with a counter of the draws made from it."""

from contextlib import suppress
from dataclasses import MISSING, fields
from typing import Any

import numpy as np

from tcellbayes._density.density import Function


def nutpie_model(function: Function, start: np.ndarray) -> tuple[Any, np.ndarray]:
    """A C function goes in as a compiled PyMC model's does. Through Python it gives the same draws, more slowly."""
    with suppress(ImportError, AttributeError, TypeError):  # nutpie does not promise that class
        return _compiled(function, start)
    return _through_python(function, start)


def _compiled(function: Function, start: np.ndarray) -> tuple[Any, np.ndarray]:
    from nutpie.compile_pymc import CompiledPyMCModel

    size = len(start)
    unused = {x.name: None for x in fields(CompiledPyMCModel) if x.default is x.default_factory is MISSING}
    given: dict[str, Any] = {
        "compiled_logp_func": function.evaluate,
        "compiled_expand_func": function.record,
        "user_data": function.packed.table,
        "logp_func": function,  # keeps alive what the table points to
        "initial_point_func": lambda _: start.copy(),
        "n_expanded": size,
        "shape_info": (["position"], [slice(size)], [(size,)]),
        "_n_dim": size,
        "_shapes": {"position": (size,)},
    }
    return CompiledPyMCModel(**unused | given), function.packed.record.made


def _through_python(function: Function, start: np.ndarray) -> tuple[Any, np.ndarray]:
    from nutpie.compiled_pyfunc import from_pyfunc

    made = np.zeros(1, np.int64)

    def record(position: np.ndarray) -> dict[str, np.ndarray]:
        made[0] += 1
        return {"position": position.copy()}

    shown = [np.dtype(float)], [start.shape], ["position"]
    model = from_pyfunc(
        len(start), lambda: function, lambda *_: record, *shown, make_initial_point_fn=lambda _: start.copy()
    )
    return model, made
