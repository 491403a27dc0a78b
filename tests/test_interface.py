"""The promise that programs keep working. ``released/interface.txt`` may gain lines, and signatures keywords."""

import argparse
import dataclasses
import inspect
import re
from pathlib import Path

import tcellbayes as tb
from tcellbayes._api.assay import Assay
from tcellbayes._api.batch import Batch
from tcellbayes._api.checking import Recovery, Validation
from tcellbayes._api.comparison import Comparison
from tcellbayes._api.effects import Effects
from tcellbayes._api.joint import JointFit
from tcellbayes._api.peaks import Peaks
from tcellbayes._api.ranking import ModelComparison
from tcellbayes._api.scenario import Scenario
from tcellbayes._api.sensitivity import Sensitivity
from tcellbayes._cli.main import build_parser
from tcellbayes._model.prior_settings import NAMES
from tcellbayes._model.settings import Settings
from tcellbayes._moments.labelled import Moments
from tcellbayes._posterior.verdict import Verdict
from tcellbayes._sampler.maximum_likelihood import MaximumLikelihood

RESULTS = (
    Assay,
    Batch,
    Comparison,
    Effects,
    JointFit,
    Peaks,
    Scenario,
    MaximumLikelihood,
    ModelComparison,
    Moments,
    Recovery,
    Sensitivity,
    Validation,
    Verdict,
)


def signature(name, function):
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return name + re.sub(r"<factory>", "...", str(inspect.Signature(bare)))


def members(cls):
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    for name in {*dir(cls), *fields} - set(dir(ValueError)):
        member, label = getattr(cls, name, None), f"{cls.__name__}.{name}"
        if not name.startswith("_"):
            yield signature(label, member) if inspect.isfunction(member) else label


def interface():
    for name in tb.__all__:
        public = getattr(tb, name)
        yield (
            signature(name, public)
            if inspect.isfunction(public) or name in ("Model", "JointModel", "Parameters")
            else name
        )
        if inspect.isclass(public):
            yield from members(public)
    for result in RESULTS:
        yield from members(result)
    yield from (signature(f"plots.{name}", getattr(tb.plots, name)) for name in tb.plots.__all__)
    yield from (f"setting {field.name}" for field in dataclasses.fields(Settings))
    yield from (f"prior {name}" for name in NAMES)
    (commands,) = (action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        flags = (action.option_strings[-1] if action.option_strings else action.metavar for action in parser._actions)
        yield from (f"tcellbayes {command} {flag}" for flag in flags if flag != "--help")


def test_the_public_interface_is_the_released_one():
    released = (Path(__file__).parent / "released" / "interface.txt").read_text(encoding="utf-8").splitlines()
    assert sorted(interface()) == released
