"""Bayesian inference on T cell proliferation and migration from dye-dilution counts."""

from importlib import import_module
from typing import Any

__version__ = "3.0.0"

# Names are imported on first use, so that reading a table does not wait for PyMC.
_HOMES = {
    "Experiment": "_experiment.experiment",
    "Fit": "_api.fit",
    "InputError": "_errors",
    "JointModel": "_api.joint",
    "Model": "_api.model",
    "Parameters": "_process.parameters",
    "assay": "_api.assay",
    "batch": "_api.batch",
    "compare": "_api.comparison",
    "compare_models": "_api.ranking",
    "recover": "_api.checking",
    "sensitivity": "_api.sensitivity",
    "validate": "_api.checking",
    "effects": "_api.effects",
    "export": "_api.export",
    "peaks": "_api.peaks",
    "load": "_api.loading",
    "moments": "_moments.labelled",
    "simulate": "_observation.simulation",
    "read": "_experiment.read",
}
__all__ = sorted([*_HOMES, "plots"])


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module(f"{__name__}.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'tcellbayes' has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
