"""What each row of a table is, in plain words."""

from typing import NamedTuple

from tcellbayes._model.specification import Specification
from tcellbayes._observation.terms import BY_NAME
from tcellbayes._process.options import SCALARS


class Meaning(NamedTuple):
    label: str
    unit: str
    definition: str


_PER_STEP = "per {step} h step"
_MEANINGS = {
    "gamma": ("{Advancing}", _PER_STEP, "The probability that a cell {advances} in one step{while_on}."),
    "delta": ("Staying", _PER_STEP, "The probability that a cell survives one step unchanged{while_on}."),
    "alpha": ("Death", _PER_STEP, "The probability that a cell dies in one step{before_wave}."),
    "m": ("Migration", _PER_STEP, "The probability that a cell leaves {source} in one step{once_open}."),
    "rho": ("Share of migrants", "fraction", "The share of the migrating cells that goes to this organ{if_recovered}."),
    "naive_shares": (
        "Share of naive cells",
        "fraction",
        "Of the naive cells in the harvested organs, without antigen.",
    ),
    **{name: (scalar.label, scalar.unit, scalar.definition) for name, scalar in SCALARS.items()},
    "organ_division": ("Division", "ratio", "The odds of advancing in this organ, over those in {source}."),
    "organ_death": ("Death", "ratio", "The rate of death in this organ, over that in {source}{before_wave}."),
    "recovery": ("Recovery", "fraction", "The share of this compartment's cells that a harvest recovers."),
    **{name: (term.label, term.unit, term.definition) for name, term in BY_NAME.items()},
    "initial_cells": ("Starting cells", "cells", "Undivided cells in {home} at time zero."),
    "hours_to_first_division": (
        "Time to first division",
        "h",
        "The mean time from {clock_start} until {naive_cell} divides{with_onset}, if {unhindered}.",
    ),
    "division_hours": (
        "Time between divisions",
        "h",
        "The mean time from a cell's birth until it divides, if {unhindered}.",
    ),
    "responder_share": (
        "Starting cells that divide",
        "fraction",
        "The share of the starting cells that has divided by the last harvest; the rest died first or still wait.",
    ),
    "responder_hours": (
        "First division of responders",
        "h",
        "The mean time of the first division among the starting cells that divide by the last harvest.",
    ),
    "overall_death": (
        "Overall death rate",
        "per day",
        "−ln(S) / days, where S is the chance that a line of descent, following one daughter at each division, "
        "is alive at the last harvest{with_wave}. S is the precursor cohort number per starting cell.",
    ),
    "death_half_life": (
        "Death half-life",
        "h",
        "The time in which half the cells of a generation would die if none divided{before_wave}.",
    ),
    "leaving_share": (
        "Cells leaving {source}",
        "fraction",
        "The chance that a cell born in {source} leaves it before it divides again, if {unhindered}.",
    ),
    "share_outside": (
        "Cells outside {source}",
        "fraction",
        "The share of all living cells that is in transit or in another organ at the last harvest.",
    ),
    "outside_division_hours": (
        "Time between divisions outside {source}",
        "h",
        "The mean time from birth to division of a cell outside {source}, if {unhindered}.",
    ),
    "outside_survival": (
        "Survival outside {source}",
        "ratio",
        "A divided cell's chance of surviving a day outside {source}, over that in it; the mean of the generations.",
    ),
    "cells_arrived": (
        "Cells reaching the organ",
        "cells",
        "The expected number of cells that has entered the organ by the last harvest, without their later progeny.",
    ),
}
_PHRASES = {  # how the part in brackets joins the label, where it is not a generation
    "rho": "{label} to {0}",
    "organ_division": "{label} in {0}",
    "organ_death": "{label} in {0}",
    "naive_shares": "{label} in {0}",
    "recovery": "{label} of {0}",
    "responder_share": "{label} by {0}",
    "responder_hours": "{label} by {0}",
    "share_outside": "{label} at {0}",
    "cells_arrived": "Cells reaching {1} by {2}",
}


def family(name: str) -> str:
    """``gamma`` from ``gamma[2]``."""
    return name.partition("[")[0]


def member(name: str) -> str:
    """``2`` from ``gamma[2]``; empty if there are no brackets."""
    return name.partition("[")[2][:-1]


def meaning(spec: Specification, name: str) -> Meaning:
    """Of a parameter or a derived quantity, or of a whole family such as ``gamma``."""
    words = words_for(spec)
    label, unit, definition = (text.format(**words) for text in _MEANINGS[family(name)])
    inside = member(name)
    if inside and family(name) in _PHRASES:
        label = _PHRASES[family(name)].format(inside, *inside.rpartition(", ")[::2], label=label)
    elif inside:
        label += f", generation {spec.network.generation_label(int(inside))}"
    return Meaning(label, unit, definition)


def words_for(spec: Specification) -> dict[str, str]:
    """What fills the braces of a label, a definition or an option's sentence."""
    net, settings = spec.network, spec.settings
    phased, own_clock = net.phases > net.longest_jump, ", counted from recruitment" * net.naive_pool
    onset = "When naive cells reach half their full chance of dividing"
    onset = "The median time of first division, without death and before any lag" if net.onset_timer else onset
    wave = "When the extra death " + ("has taken half the cohort" if net.death_timer else "reaches half its height")
    later = " and ".join(["the stop"] * settings.stop + ["the death wave"] * settings.death_wave)
    curves = ["after the onset"] * (settings.onset and not net.onset_timer) + [f"before {later}"] * bool(later)
    return {
        "step": f"{net.step:g}",
        "source": net.source,
        "Advancing": "Progress to division" if phased else "Division",
        "advances": f"divides (generation 0) or passes {net.longest_jump} of its {net.phases} phases"
        if phased
        else "divides",
        "home": "the whole animal" if net.naive_pool else net.source,
        "founders": "recruited cells" if net.naive_pool else "starting cells",
        "own_clock": own_clock,
        "clock_start": "recruitment" if net.naive_pool else "the start",
        "onset_means": f"{onset}{own_clock}.",
        "wave_label": "Time of the death wave" if net.death_timer else "Start of the death wave",
        "wave_means": f"{wave}{own_clock}.",
        "wave_point": "median" if net.death_timer else "height",
        "elsewhere": "in transit and in each organ" if net.zones > 2 else f"outside {net.source}",
        "while_on": f", {' but '.join(curves)}" * bool(curves),
        "before_wave": ", before the death wave" * settings.death_wave,
        "once_open": ", once egress has opened" * settings.egress,
        "if_recovered": ", among the recovered cells" * (not settings.recovery),
        "with_wave": ", death wave included" * settings.death_wave,
        "with_onset": ", onset included" * settings.onset,
        "unhindered": "no cell died" + " and division never stopped" * settings.stop,
        "naive_cell": "a responding cell" if net.nonresponders else "a naive cell",
    }
