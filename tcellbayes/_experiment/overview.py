"""What an experiment holds, in words: for `check`, the terminal and notebooks."""

from html import escape

import pandas as pd

from tcellbayes._experiment.units import MEANINGS, last_generations, sample_columns
from tcellbayes._files.options import Unit
from tcellbayes._files.sheets.cells import listing

Facts = list[tuple[str, str]]


def facts(table: pd.DataFrame, source: str, unit: Unit) -> Facts:
    """Labelled lines that describe a tidy table."""
    organs = [name for name in table["compartment"].unique() if name != source]
    parts = list(table.groupby("condition", sort=False)) if "condition" in table else [("", table)]
    scaled = "events" in table and unit != "events"
    lines = [
        ("Values", MEANINGS[unit] + (", with the acquired events behind them" if scaled else "")),
        ("Source", source),
        ("Organs", ", ".join(organs) or "none, so no migration"),
        ("Generations", listing(f"0 to {last_generations(part).max()}" for _, part in parts)),
    ]
    for name, part in parts:
        replicates = part.groupby("time_h")["replicate"].nunique()
        design = ", ".join(f"{time:g} h (n={n})" for time, n in replicates.items())
        lines.append((f"Condition {name!s}" if name else "Times", design))
    if missing := sum(_not_measured(part, source) for _, part in parts):
        lines.append(("Not measured", f"{missing} blank or absent, which the model leaves out; none is read as zero"))
    distal = (table["compartment"] != source) & (table["generation"] == 0) & (table["count"] > 0)
    if distal.any():
        where = f"generation 0 in {listing(table.loc[distal, 'compartment'])}"
        lines.append(("Undivided", f"{where} is left out of a fit, except by in_vivo or with naive_pool"))
    return lines


def as_text(title: str, lines: Facts, notes: tuple[str, ...]) -> str:
    width = min(max(len(label) for label, _ in lines), 30)
    text = [title, *(f"  {label:<{width}}  {value}" for label, value in lines)]
    return "\n".join(text + (["How it was read:", *(f"  - {note}" for note in notes)] if notes else []))


def as_html(title: str, lines: Facts, notes: tuple[str, ...]) -> str:
    left = ' style="text-align:left"'
    rows = "".join(f"<tr><th{left}>{escape(label)}</th><td{left}>{escape(value)}</td></tr>" for label, value in lines)
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    remarks = f"<ul>{items}</ul>" if items else ""
    return f"<div><strong>{escape(title)}</strong><table>{rows}</table>{remarks}</div>"


def _not_measured(part: pd.DataFrame, source: str) -> int:
    """How many of the bins that the model has, in the samples that were taken, have no value."""
    last, organs = int(last_generations(part).max()), len(set(part["compartment"]) - {source})
    first = part["generation"].clip(lower=(part["compartment"] != source).astype(int))
    measured = (last_generations(part) - first + 1)[part["count"].notna()]
    samples = len(part.drop_duplicates(sample_columns(part)))
    return samples * (last + 1 + organs * last) - int(measured.sum())
