"""A model's settings, from a preset, a TOML file and keywords."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from tcellbayes import _checks as check
from tcellbayes._errors import InputError, log, suggest
from tcellbayes._files.sheets.text import read_text
from tcellbayes._model import prior_settings
from tcellbayes._model.formats import EARLIER, FORMAT
from tcellbayes._moments.plain import COVARIANCES, FAMILIES
from tcellbayes._observation.terms import FULL, INDEPENDENT, NONE
from tcellbayes._process.network import BY_ORGAN
from tcellbayes._process.options import CURVES, OPTIONS, ORGANS, Option
from tcellbayes._process.parameters import MAX_PHASES

PRESETS = ("network", "paper", "timed", "in_vivo")
# The options that need organs, and the value that switches each off.
FOR_ORGANS: dict[str, Any] = {
    "outside": False,
    "last_gate_leaves": False,
    "egress": False,
    "recovery": {},
    "naive_pool": False,
}
ESTIMATE = "estimate"
_CHOICES = {
    "covariance": (*COVARIANCES, FAMILIES),
    "noise": (FULL, INDEPENDENT, NONE),
    "pooling": ("none", "partial", "mixed", "trend", "shared"),
    "engine": ("fast", "plain"),
}
# A walk that many conditions share can have rival optima.
_JOINT_TIMED = {"pooling": "trend", "priors": {"division_spread": 0.08}}
_OR_A_WORD = {"outside": BY_ORGAN, "totals": "auto", "naive_pool": "auto"}  # switches with a third value


@dataclass(frozen=True)
class Settings:
    """Validated values. ``models/network.toml`` explains each. The defaults are what a fit saved without one had."""

    step: float = 4.0
    transit: float | str = 12.0
    covariance: str = "exact"
    noise: str = FULL
    totals: bool | str = False
    initial_cells: float | str = "auto"
    onset: bool = False
    stop: bool = False
    death_wave: bool = False
    phases: int = 1
    pooled_last_gate: bool = False
    pooling: str = "none"
    engine: str = "fast"
    priors: prior_settings.Stated = field(default_factory=dict)
    short_cycles: bool = False
    smooth_curves: bool = False
    destiny: bool = False
    nonresponders: bool = False
    outside: bool | str = False
    last_gate_leaves: bool = False
    egress: bool = False
    recovery: dict[str, Any] = field(default_factory=dict)
    onset_timer: bool = False
    death_timer: bool = False
    plating_loss: bool = False
    cycle_clock: bool = False
    naive_pool: bool | str = False
    bounded_noise: bool = False
    least_misfit: float = 0.0
    longer_steps: bool = False
    start_error: bool = False
    fixed: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "step": check.number("step", self.step, low=0.01, high=240, inclusive=True),
            "phases": check.whole("phases", self.phases, high=MAX_PHASES),
            "priors": prior_settings.validated(self.priors),
            "recovery": _recovery(self.recovery),
            "least_misfit": check.number("least_misfit", self.least_misfit, high=1, inclusive=True),
            "fixed": _fixed(self.fixed),
        }
        if self.transit != ESTIMATE:
            if isinstance(self.transit, str):
                raise InputError(f'transit is {self.transit!r}; give a number of hours, without quotes, or "estimate".')
            checked["transit"] = check.number("transit", self.transit, inclusive=True)
        for name, word in _OR_A_WORD.items():
            if (value := getattr(self, name)) != word and not isinstance(value, bool):
                raise InputError(f'{name} is {value!r}; give true or false, without quotes, or "{word}".')
        if self.recovery and self.noise != FULL:
            raise InputError(f'recovery is part of the likelihood noise = "{FULL}"; use that, or leave it out.')
        if check.is_number(self.initial_cells):
            checked["initial_cells"] = check.number("initial_cells", self.initial_cells, low=1, inclusive=True)
        elif self.initial_cells not in ("auto", "estimate"):
            raise InputError(f'initial_cells is {self.initial_cells!r}; give a number, "auto" or "estimate".')
        for name, options in _CHOICES.items():
            check.choice(name, getattr(self, name), options)
        for switch in (x.name for x in fields(self) if x.type is bool):
            check.switch(switch, getattr(self, switch))
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def variable_transit(self) -> bool:
        return self.transit == ESTIMATE

    @property
    def options(self) -> list[Option]:
        """The options of the process that are switched on."""
        return [option for option in OPTIONS if getattr(self, option.name)]

    @property
    def curves(self) -> tuple[str, ...]:
        """The time curves that are switched on."""
        return tuple(name for name in CURVES if getattr(self, name))

    @property
    def for_organs(self) -> list[str]:
        """The options that are switched on and need organs."""
        return [name for name in FOR_ORGANS if getattr(self, name)] + ["transit"] * self.variable_transit

    @property
    def unused_priors(self) -> set[str]:
        """The priors that need not be spelled out: those that these settings do not use, and that format 1 lacked."""
        idle = [x for x in OPTIONS if not getattr(self, x.name) and x.since > 1]
        spelled = bool(self.for_organs)  # as format 2 has all those for organs, or none
        unused = {
            x.name
            for option in idle
            for x in option.scalars
            if not (spelled and option.since == 2 and ORGANS in option.requires)
        }
        conditional = {
            "organ_spread": spelled,
            "naive_shares": self.naive_pool,
            "noise_family": self.covariance == FAMILIES,
            "death_wave_half_life": not self.death_timer,
        }
        return unused | {name for name, used in conditional.items() if not used}

    def updated(self, changes: Mapping[str, Any]) -> "Settings":
        """These settings with some replaced. Priors are merged, and ``None`` changes nothing."""
        known = [setting.name for setting in fields(self)]
        for name in changes:
            if name not in known:
                is_prior = name in prior_settings.NAMES
                hint = "It is a prior: put it under priors." if is_prior else suggest(name, known)
                raise InputError(f"Unknown setting {name!r}. {hint}")
        changes = {name: value for name, value in changes.items() if value is not None}
        stated = changes.pop("priors", {})
        if "step" in changes:  # one that is stated is kept
            changes.setdefault("longer_steps", False)
        for name in known if isinstance(stated, Mapping) else ():
            if name in stated and name not in prior_settings.NAMES:
                raise InputError(f"{name} is a setting, not a prior. In a TOML file, write it above [priors].")
        return replace(self, priors=prior_settings.merged(self.priors, prior_settings.validated(stated)), **changes)


def load_settings(model: str | os.PathLike[str] = "network", joint: bool = False, /, **overrides: Any) -> Settings:
    """The settings of a preset or of a TOML file, with keywords on top. For a `joint` model, timed has a trend."""
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"The model is {model!r}; give the name of a preset or the path of a TOML file.")
    path = _preset_path(model) if isinstance(model, str) and model in PRESETS else Path(model)
    if not path.is_file():
        raise InputError(f"{model} is neither a preset nor a model file. {suggest(path.stem, PRESETS)}")
    table, joint = read_toml(path), joint and overrides.get("pooling") is None
    try:
        if (version := check.whole("format", table.pop("format", FORMAT))) > FORMAT:
            raise InputError("This model file was written for a newer release; upgrade tcellbayes to read it.")
        named = check.choice("base", table.pop("base"), PRESETS) if "base" in table else None
        if (earlier := EARLIER.get(version, {}).get(named or "network")) is not None:
            base = Settings().updated(earlier)
        else:
            bare = named is None and model in PRESETS
            base = Settings() if bare else load_settings(named or "network", joint and "pooling" not in table)
        settings = base.updated(table).updated(_JOINT_TIMED if joint and model == "timed" else {})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    settings = settings.updated(overrides)
    if version == 1 and settings.noise == INDEPENDENT:
        log.warning(
            f'{path.name} says format = 1, so it keeps the likelihood noise = "{INDEPENDENT}", whose intervals are too '
            f'narrow on real experiments. For the better default, write format = {FORMAT} and noise = "{FULL}".'
        )
    return settings


def _fixed(stated: Any) -> dict[str, float]:
    if not isinstance(stated, Mapping):
        raise InputError(f"fixed is {stated!r}; give values by name, as in {{'stop_median': 61.4}}.")
    return {str(name): check.number(f"fixed.{name}", value) for name, value in stated.items()}


def _recovery(stated: Any) -> dict[str, Any]:
    if not isinstance(stated, Mapping):
        raise InputError(f"recovery is {stated!r}; give a share or a range by organ, as in {{'spleen': [0.7, 0.95]}}.")
    checked: dict[str, Any] = {}
    for organ, share in stated.items():
        place = f"recovery.{organ}"
        checked[str(organ)] = (
            check.number(place, share) if check.is_number(share) else prior_settings.stated_range(place, share)
        )
        if np.max(checked[str(organ)]) > 1:
            raise InputError(f"{place} is {share!r}; give the share of the organ's cells that is recovered, at most 1.")
    return checked


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    if not text.strip():
        raise InputError(f"{path} is empty; write its settings as name = value.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write each setting once, as name = value, with words in "
            "straight quotes and a decimal point in numbers."
        ) from None


def _preset_path(name: str) -> Path:
    """A wheel carries the presets inside the package; a checkout has them in ``models/``."""
    package = Path(__file__).parents[1]
    folder = package / "_presets"
    return (folder if folder.is_dir() else package.parent / "models") / f"{name}.toml"
