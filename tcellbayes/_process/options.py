"""Each option of the process, once: what it requires, its sentence for the methods, and the parameters that it brings.

Settings, priors, PyMC variables, `Parameters`, labels, descriptions and levers all read these rows. What an option
does to a cell is in `probabilities`, which finds its parameters by name.
"""

from typing import NamedTuple

ORGANS = "organs"  # a requirement of the data, where the others are settings
_WIDTH = "The curve is a half at its median and 0.73 at median × exp(width)."


class Scalar(NamedTuple):
    """A positive parameter with a log-normal prior. Words in braces are filled in by `meanings`."""

    name: str
    prior: tuple[float, float]  # holds 90%
    label: str
    unit: str
    definition: str
    lever: str = ""  # which multiplies it by its factor to this `power`
    power: int = 1


class Option(NamedTuple):
    name: str  # of the setting
    sentence: str
    scalars: tuple[Scalar, ...] = ()
    keyword: str = ""  # under which `Parameters` takes the scalars; without scalars, it takes a switch of this name
    requires: tuple[str, ...] = ()
    family: str = "timing"  # the PyMC vector that holds its scalars
    since: int = 1  # the first format of model files that has it


OPTIONS = (
    Option(
        "onset",
        "A logistic curve in log time described the onset of the first division.",
        (
            Scalar("onset_median", (12, 100), "Onset of division", "h", "{onset_means}", "first_division"),
            Scalar("onset_width", (0.02, 0.4), "Width of the onset", "log time", _WIDTH),
        ),
        "onset",
    ),
    Option(
        "onset_timer",
        "The time of first division was log-normal, with that curve's median and slope, but for a tail of stragglers.",
        (
            Scalar(
                "onset_lag",
                (0.3, 8),
                "Lag of stragglers",
                "h",
                "The mean further wait of the last cells to divide: their rate levels off at one over it.",
                "first_division",
            ),
        ),
        "onset_lag",
        requires=("onset",),
        since=3,
    ),
    Option(
        "stop",
        "A logistic curve in log time described a stop of all division.",
        (
            Scalar(
                "stop_median",
                (48, 600),
                "Stop of division",
                "h",
                "When the average chance of dividing has fallen to half{own_clock}.",
                "stop",
            ),
            Scalar("stop_width", (0.07, 0.3), "Width of the stop", "log time", _WIDTH),
        ),
        "stop",
    ),
    Option(
        "destiny",
        "The stop acted by divided cells leaving the cycle and by their slowing, in an estimated ratio.",
        (
            Scalar(
                "destiny_odds",
                (0.1, 30),
                "Stopping against slowing",
                "odds",
                "How division ends: by cells leaving the cycle for good (large), or by all slowing down (small).",
            ),
        ),
        "destiny_odds",
        ("stop",),
        since=2,
    ),
    Option(
        "nonresponders",
        "An estimated share of the cells never divided.",
        (
            Scalar(
                "nonresponder_odds",
                (0.002, 0.5),
                "Non-responders",
                "odds",
                "The {founders} that will never divide, per cell that can.",
                "responders",
                -1,
            ),
        ),
        "nonresponder_odds",
        since=2,
    ),
    Option(
        "death_wave",
        "A logistic curve in log time described a wave of extra death.",
        (
            Scalar("death_wave_median", (48, 600), "{wave_label}", "h", "{wave_means}", "lifespan"),
            Scalar("death_wave_width", (0.07, 0.3), "Width of the death wave", "log time", _WIDTH),
            Scalar(
                "death_wave_half_life",
                (12, 300),
                "Half-life in the death wave",
                "h",
                "Of the extra death alone, at its {wave_point}.",
                "lifespan",
            ),
        ),
        "death_wave",
    ),
    Option(
        "death_timer",
        "The time of this death was log-normal, with that curve's median and slope.",
        keyword="death_timer",
        requires=("death_wave",),
        since=3,
    ),
    Option(
        "plating_loss",
        "An estimated share of the cells was harmed, and was lost soon after plating.",
        (
            Scalar(
                "plating_odds", (0.03, 1.5), "Loss at plating", "odds", "The cells lost early, per cell that stays."
            ),
            # Cells that were lost more slowly would be non-responders by another name.
            Scalar("plating_half_life", (6, 14), "Half-life at plating", "h", "Of the cells that are lost early."),
        ),
        "plating",
        since=3,
    ),
    Option(
        "cycle_clock",
        "A cell could pass several phases in one step, so that the spread of the cycle was free of its length.",
        (
            Scalar(
                "cycle_spread",
                (0.01, 2),
                "Irregularity of the cycle",
                "odds",
                "From cycles as alike as the step allows (small) to irregular ones (large).",
            ),
        ),
        "cycle_spread",
        since=3,
    ),
    Option("short_cycles", "The fastest cells could skip a phase.", keyword="short_cycles", since=2),
    Option("smooth_curves", "No curve rose within one step.", keyword="smooth_curves", since=2),
    Option(
        "naive_pool",
        "Naive cells were spread over the whole animal, part of which was not harvested, and {source} recruited them "
        "while antigen lasted. A cell's curves were timed from its recruitment.",
        (
            Scalar(
                "recruitment_hours",
                (4, 20),
                "Turnover of naive cells",
                "h",
                "The time in which {source} recruits as many naive cells as it usually holds.",
            ),
            Scalar("antigen_median", (24, 120), "End of recruitment", "h", "When recruitment has fallen to half."),
            Scalar("antigen_width", (0.05, 0.3), "Width of the end of recruitment", "log time", _WIDTH),
            Scalar(
                "unseen_odds",
                (0.25, 2.5),
                "Rest of the body",
                "odds",
                "The recirculating cells that are where nobody looks, per cell in the harvested organs.",
            ),
        ),
        "recruitment",
        (ORGANS,),
        since=3,
    ),
    Option(
        "egress",
        "A logistic curve in log time described the opening of egress.",
        (
            Scalar(
                "egress_median",
                (6, 96),
                "Opening of egress",
                "h",
                "When every chance of leaving {source} reaches half its full size{own_clock}.",
                "leaving",
                -1,
            ),
            Scalar("egress_width", (0.05, 0.4), "Width of the egress", "log time", _WIDTH),
        ),
        "egress",
        (ORGANS,),
        since=2,
    ),
    Option(
        "variable_transit",
        "The mean length of the transit was estimated.",
        (Scalar("transit_hours", (6, 22), "Time in transit", "h", "The mean time from leaving {source} to an organ."),),
        "transit",
        (ORGANS,),
        since=2,
    ),
    Option(
        "last_gate_leaves",
        "Cells of the last generation could leave too.",
        keyword="last_gate_leaves",
        requires=(ORGANS,),
        since=2,
    ),
    Option(
        "outside",
        "The odds of dividing and the rate of death {elsewhere} were estimated as ratios to those in {source}.",
        (
            Scalar(
                "outside_division",
                (0.2, 5),
                "Division outside {source}",
                "ratio",
                "The odds of advancing outside {source}, over those in it.",
            ),
            Scalar(
                "outside_death",
                (0.2, 5),
                "Death outside {source}",
                "ratio",
                "The rate of death outside {source}, over that in it{before_wave}.",
            ),
        ),
        "outside",
        (ORGANS,),
        "outside",
        since=2,
    ),
)
SCALARS = {scalar.name: scalar for option in OPTIONS for scalar in option.scalars}
CURVES = ("onset", "stop", "death_wave", "egress")  # the options under which probabilities change with time
RATIOS = ("division", "death")
