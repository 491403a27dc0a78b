"""Known parameter values from a file, and the examples that `simulate` and `demo` use."""

import re
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from tcellbayes._errors import InputError, log, suggest
from tcellbayes._files.sheets.cells import Findings
from tcellbayes._files.sheets.loading import load_sheets
from tcellbayes._model.formats import EARLIER
from tcellbayes._model.settings import ESTIMATE, Settings, load_settings, read_toml
from tcellbayes._process.options import RATIOS, SCALARS
from tcellbayes._process.parameters import Parameters, option_keywords

EXAMPLE = Parameters(
    delta=[0.84, 0.52, 0.52, 0.53, 0.55, 0.57, 0.6, 0.63, 0.86],
    gamma=[0.12, 0.42, 0.42, 0.4, 0.37, 0.34, 0.3, 0.25],
    m=[0.03, 0.04, 0.06, 0.09, 0.11, 0.13, 0.15],
    rho={"spleen": 0.55, "iliac": 0.3, "mesenteric": 0.15},
)
TRANSFER = Parameters(
    delta=[0.6] + [0.495] * 8,
    gamma=[0.395] + [0.495] * 8,
    m=[0.25] * 8,
    rho={"spleen": 0.6, "iliac": 0.12, "mesenteric": 0.28},
    transit=4,
    phases=6,
    cycle_spread=0.1,
    pooled_last_gate=True,
    last_gate_leaves=True,
    smooth_curves=True,
    naive_shares={"draining": 0.07, "spleen": 0.55, "iliac": 0.1, "mesenteric": 0.28},
    recruitment=(7, 46, 0.1, 0.7),
    onset=(29, 0.1),
    onset_timer=True,
    onset_lag=1.5,
    nonresponder_odds=0.05,
    stop=(62, 0.1),
    destiny_odds=8,
    death_wave=(85, 0.2),
    death_timer=True,
    egress=(46, 0.08),
    outside=(0.5, 1),
)
_ROW = re.compile(r"(delta|gamma|m)\[(\d+)\]|(rho|organ_division|organ_death|naive_shares)\[(.+)\]")
_TIMERS = {"onset": "onset", "death": "death_wave"}
_IMPLIED = re.compile(r"alpha\[\d+\]|noise_\w+|recovery\[.+\]|initial_cells")  # other rows of a summary


def read_parameters(path: str | Path, settings: Settings | None) -> Parameters:
    """From TOML with the keywords of `Parameters`, or from a table of names and values such as summary.csv.

    `settings` supplies the step, the transit and the shape of the cycle where the file does not.
    """
    path = Path(path)
    is_table = path.suffix.lower() != ".toml"
    keywords = _from_table(path) if is_table else read_toml(path)
    settings = _of_the_fit(path, keywords, settings, is_table)
    clock: dict[str, Any] = {
        name: getattr(settings, name) for name in ("step", "phases", "short_cycles", "smooth_curves")
    }
    clock |= {f"{x}_timer": getattr(settings, f"{x}_timer") and curve in keywords for x, curve in _TIMERS.items()}
    clock |= {"variable_transit": True} if settings.transit == ESTIMATE else {"transit": settings.transit}
    clock |= {"variable_transit": False} if "naive_shares" in keywords else {}
    known = [field.name for field in fields(Parameters)]
    try:
        for name in keywords:
            if name not in known:
                raise InputError(f"Unknown parameter {name!r}. {suggest(name, known)}")
        for field in fields(Parameters):
            if field.default is MISSING and field.default_factory is MISSING and field.name not in keywords:
                raise InputError(f"{field.name} is missing; give a value for each generation.")
        return Parameters(**clock | keywords)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _of_the_fit(path: Path, keywords: dict[str, Any], settings: Settings | None, is_table: bool) -> Settings:
    """A summary does not state its clock, but its rows show the preset, and whether that was of format 2."""
    if settings is None and is_table and "onset" in keywords:
        settings = load_settings(preset := "in_vivo" if "outside" in keywords else "timed")
        log.warning(f"{path.name} has the rows of {preset}, so it gets that preset's clock. For another, give --model.")
    if settings is not None and settings.cycle_clock and "cycle_spread" not in keywords:
        log.warning(f"{path.name} has no cycle_spread, so it gets the clock that timed had in format 2.")
        return Settings(transit=settings.transit).updated(EARLIER[2]["timed"])
    return settings or load_settings()


def _from_table(path: Path) -> dict[str, Any]:
    findings, values = Findings(), {}
    for row in load_sheets(path, findings, None)[0].rows[1:]:
        name, cell = row.first.text, row[row.first.column + 1]
        if _IMPLIED.fullmatch(name):
            continue
        if name in values or not (name in SCALARS or _ROW.fullmatch(name)):
            findings.problem(row.first, f"{row.first} is repeated or unknown. Name rows as in delta[0] or rho[spleen].")
        try:
            values[name] = float(cell.text.replace(",", "."))
        except ValueError:
            findings.problem(cell, f"{cell} is not a number. Put each value beside its name.")
    findings.raise_problems()

    def take(name: str) -> float:
        if name not in values:
            raise InputError(f"{path} has no row {name}; add it.")
        return values[name]

    def by_place(family: str) -> dict[str, float]:
        return {name[len(family) + 1 : -1]: x for name, x in values.items() if name.startswith(f"{family}[")}

    try:
        keywords = option_keywords(values) | {"rho": by_place("rho")}
    except KeyError as missing:
        raise InputError(f"{path} has no row {missing.args[0]}; add it.") from None
    if shares := by_place("naive_shares"):
        keywords |= {"naive_shares": shares, "source": next(iter(shares))}
    for family, first in (("delta", 0), ("gamma", 0), ("m", 1)):
        count = sum(name.startswith(f"{family}[") for name in values)
        keywords[family] = [take(f"{family}[{first + i}]") for i in range(count)]
    if any(name.startswith("organ_") for name in values):
        keywords["organ_ratios"] = {x: [take(f"organ_{fate}[{x}]") for fate in RATIOS] for x in keywords["rho"]}
    if "transit_hours" in values:
        keywords |= {"variable_transit": "naive_shares" not in keywords, "transit": values["transit_hours"]}
    keywords["last_gate_leaves"] = len(keywords["m"]) == len(keywords["delta"]) - 1
    return keywords | {"pooled_last_gate": len(keywords["gamma"]) == len(keywords["delta"])}
