"""Known parameter values from a file, and the example that `demo` and `simulate` use."""

import re
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from tcellbayes._errors import InputError, suggest
from tcellbayes._files.sheets.cells import Findings
from tcellbayes._files.sheets.loading import load_sheets
from tcellbayes._model.settings import ESTIMATE, Settings, read_toml
from tcellbayes._process.parameters import CURVE_PARTS, ODDS, RATIOS, Parameters

EXAMPLE = Parameters(
    delta=[0.84, 0.52, 0.52, 0.53, 0.55, 0.57, 0.6, 0.63, 0.86],
    gamma=[0.12, 0.42, 0.42, 0.4, 0.37, 0.34, 0.3, 0.25],
    m=[0.03, 0.04, 0.06, 0.09, 0.11, 0.13, 0.15],
    rho={"spleen": 0.55, "iliac": 0.3, "mesenteric": 0.15},
)
_ROW = re.compile(
    r"(delta|gamma|m)\[(\d+)\]|(rho|organ_division|organ_death)\[(.+)\]|outside_(division|death)|transit_hours"
)
_IMPLIED = re.compile(r"alpha\[\d+\]|noise_\w+|recovery\[.+\]|initial_cells")  # other rows of a summary


def read_parameters(path: str | Path, settings: Settings) -> Parameters:
    """From TOML with the keywords of `Parameters`, or from a table of names and values such as summary.csv.

    `settings` supplies the step, the transit and the shape of the cycle where the file does not.
    """
    path = Path(path)
    keywords = read_toml(path) if path.suffix.lower() == ".toml" else _from_table(path)
    clock: dict[str, Any] = {
        name: getattr(settings, name) for name in ("step", "phases", "short_cycles", "smooth_curves")
    }
    clock |= {"variable_transit": True} if settings.transit == ESTIMATE else {"transit": settings.transit}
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


def _from_table(path: Path) -> dict[str, Any]:
    findings, values = Findings(), {}
    for row in load_sheets(path, findings, None)[0].rows[1:]:
        name, cell = row.first.text, row[row.first.column + 1]
        is_curve = any(name == f"{curve}_{part}" for curve, parts in CURVE_PARTS.items() for part in parts)
        if _IMPLIED.fullmatch(name):
            continue
        if name in values or not (is_curve or name in ODDS or _ROW.fullmatch(name)):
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

    keywords: dict[str, Any] = {"rho": {name[4:-1]: x for name, x in values.items() if name.startswith("rho[")}}
    for family, first in (("delta", 0), ("gamma", 0), ("m", 1)):
        count = sum(name.startswith(f"{family}[") for name in values)
        keywords[family] = [take(f"{family}[{first + i}]") for i in range(count)]
    for curve, parts in CURVE_PARTS.items():
        if any(name.startswith(curve) for name in values):
            keywords[curve] = [take(f"{curve}_{part}") for part in parts]
    if any(name.startswith("outside_") for name in values):
        keywords["outside"] = [take(f"outside_{fate}") for fate in RATIOS]
    if any(name.startswith("organ_") for name in values):
        keywords["organ_ratios"] = {x: [take(f"organ_{fate}[{x}]") for fate in RATIOS] for x in keywords["rho"]}
    if "transit_hours" in values:
        keywords |= {"variable_transit": True, "transit": values["transit_hours"]}
    keywords |= {name: values[name] for name in ODDS if name in values}
    keywords["last_gate_leaves"] = len(keywords["m"]) == len(keywords["delta"]) - 1
    return keywords | {"pooled_last_gate": len(keywords["gamma"]) == len(keywords["delta"])}
