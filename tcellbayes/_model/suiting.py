"""Settings made to suit the data and each other, with a notice of each change, so that they say what is run."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from tcellbayes._errors import InputError, suggest
from tcellbayes._experiment.experiment import Experiment
from tcellbayes._experiment.names import find_name
from tcellbayes._model.prior_settings import DEFAULT_RANGES, HOURS, RANGES_WITH_ORGANS, Stated, validated
from tcellbayes._model.settings import ESTIMATE, FOR_ORGANS, Settings, load_settings
from tcellbayes._moments.plain import FAMILIES
from tcellbayes._observation.samples import Samples
from tcellbayes._observation.terms import FULL, PACE
from tcellbayes._process.cycles import LEAST_PHASES
from tcellbayes._process.options import OPTIONS, ORGANS

_MOST_STEPS, _LONGEST_STEP = 80, 4.0  # for `longer_steps`; the second in hours
_NAIVE_ELSEWHERE = 0.01  # the share of the organs' cells that is undivided, above which naive cells recirculate
_SPILT = {1: 0.05, 2: 0.005}  # from each of these generations on, the share of a harvest that spill and strays explain
RESTING_PRIORS = validated({"nonresponder_odds": [1e4, 1e7]})
_BLOCKED_PRIORS = validated({"m": [1, 1e6]})
_SAME_PACE = validated({PACE: [0.002, 0.01]})
_PLATING_OVER, _QUICK_LOSS = 60, validated({"plating_half_life": [4, 6]})  # hours
_LEAST_SPILT = 0.002  # less is a few events; and none says only that time zero was given one gate
_LATER_SPILL = (0.5, 3)  # over that at time zero, since peaks broaden


def suited(data: Experiment, settings: Settings) -> tuple[Settings, list[str]]:
    notices = []
    if "initial_cells" in settings.fixed:
        fixed = dict(settings.fixed)
        settings = replace(settings, initial_cells=fixed.pop("initial_cells"), fixed=fixed)
    if settings.longer_steps:
        step = settings.step
        while max(data.times) > _MOST_STEPS * step and step < _LONGEST_STEP:
            step *= 2
        if step > settings.step:
            notices.append(
                f"The harvests span {max(data.times):g} h, so steps are {step:g} h long. State step to choose."
            )
        settings = replace(settings, step=step, longer_steps=False)
    if settings.naive_pool == "auto":
        settings = replace(settings, naive_pool=_has_pool(data))
    if not data.organs and (needless := settings.for_organs):
        notices.append(f"These data have no organs, so the options that need them are off: {', '.join(needless)}.")
        transit = Settings.transit if settings.variable_transit else settings.transit
        settings = replace(settings, **FOR_ORGANS, transit=transit)
    while conflict := next(_conflicts(data, settings), None):
        name, value, reason = conflict
        settings = replace(settings, **{name: value})
        notices.append(f"{name} is {'off' if value is False else repr(value)}, since {reason}.")
    if settings.naive_pool:
        transit = settings.step if settings.transit == ESTIMATE else settings.transit
        settings = replace(settings, transit=transit, plating_loss=False)
        notices.append(
            "The organs hold undivided cells, so naive cells are taken to recirculate, and the starting cells are "
            f"those of the whole animal. None is lost at the start, and a migrant is in transit for {transit:g} h."
        )
    return replace(settings, recovery=_by_own_names(data, settings.recovery)), notices


def settled_priors(data: Experiment, samples: Samples, settings: Settings) -> Iterator[tuple[Stated, str]]:
    """Where the model has several ways to say what these data show: priors that leave one, and a notice.

    Cells that never respond, an onset after the last harvest and a stop before the onset all give no division. A
    sampler would wander between the three, so only the first is kept. It is the same with m and a late egress;
    with a lone sample's pace and the error of its harvest's profile; with late starters and the last of a vast
    loss at plating; and with early dividers and spill.
    """
    yield from spill_at_start(data, settings)
    alone = len(samples.harvest_of) == len(samples.harvests)
    if alone and settings.bounded_noise and settings.noise == FULL and _left_open(settings, PACE):
        yield (
            _SAME_PACE,
            "No harvest has replicates, so differences in pace count as errors of the harvests. State a prior on "
            f"{PACE} to allow for them apart.",
        )
    if samples.harvests[0] >= _PLATING_OVER and settings.plating_loss and _left_open(settings, "plating_half_life"):
        yield (
            _QUICK_LOSS,
            f"The first harvest is at {samples.harvests[0]:g} h, so any loss at plating is taken to be over by then. "
            "State a prior on plating_half_life to allow for a slower one.",
        )
    free = settings.onset_timer and settings.nonresponders and _left_open(settings, "nonresponder_odds")
    if free and _undivided(samples, samples.organ >= 0):
        yield (
            RESTING_PRIORS,
            (
                "No harvest shows division, so next to no cells are taken to respond. State a prior on "
                "nonresponder_odds to allow for later division."
            ),
        )
    elif (
        settings.naive_pool and settings.priors["m"] == _preset_priors()["m"] and _undivided(samples, samples.organ > 0)
    ):
        yield (
            _BLOCKED_PRIORS,
            (
                "The organs hold no divided cells, so next to none are taken to leave. State a prior on m to allow "
                "that they would have left later."
            ),
        )


def spill_at_start(data: Experiment, settings: Settings) -> Iterator[tuple[Stated, str]]:
    """A prior and a notice, if cells lie in generation 1 before any can have divided."""
    if not (settings.start_error and settings.noise == FULL and _left_open(settings, "noise_spill")):
        return
    table = data.to_frame()
    first, second = (table.loc[(table["time_h"] == 0) & (table["generation"] == i), "count"].sum() for i in (0, 1))
    if first and _LEAST_SPILT <= (share := float(second / (first + second))) <= _SPILT[1]:
        yield (
            validated({"noise_spill": [share * factor for factor in _LATER_SPILL]}),
            f"At time zero {share:.1%} of the cells lie in generation 1, so about that share is taken to spill into "
            "the next gate. State a prior on noise_spill if they have another cause.",
        )


def _left_open(settings: Settings, name: str) -> bool:
    """Whether the user has neither fixed it nor stated a prior on it."""
    usual = DEFAULT_RANGES[name], RANGES_WITH_ORGANS.get(name), _preset_priors().get(name, [])[:2]
    return name not in settings.fixed and settings.priors.get(name, usual[0])[:2] in usual


@cache
def _preset_priors() -> Stated:
    """Those of in_vivo, and so of timed."""
    return load_settings("in_vivo").priors


def _undivided(samples: Samples, bins: np.ndarray) -> bool:
    by_harvest = np.eye(len(samples.harvests))[samples.harvest_of].T @ np.nan_to_num(samples.frequencies) * bins
    totals = by_harvest.sum(axis=1)
    return all((by_harvest @ (samples.generation >= first) <= most * totals).all() for first, most in _SPILT.items())


def _conflicts(data: Experiment, settings: Settings) -> Iterator[tuple[str, Any, str]]:
    """Each setting that cannot act, the value that it gets instead, and why."""
    for option in OPTIONS:
        for needed in option.requires if getattr(settings, option.name) else ():
            if needed != ORGANS and not getattr(settings, needed):
                yield option.name, False, f"it needs {needed}"
    if settings.covariance == FAMILIES and settings.noise != FULL:
        yield "covariance", "exact", f'"{FAMILIES}" needs noise = "{FULL}"'
    stated, own_priors = settings.priors, "the priors describe what it would replace"
    first_stated = "first_division_hours" in stated or "0" in stated.get("fates", {}) or stated.keys().isdisjoint(HOURS)
    for name, cannot, reason in (
        ("cycle_clock", settings.phases < 2, "it needs two phases or more"),
        ("short_cycles", settings.phases < LEAST_PHASES, f"it needs {LEAST_PHASES} phases or more"),
        ("short_cycles", settings.cycle_clock, "cycle_clock allows short cycles already"),
        ("onset_timer", first_stated, own_priors),
        ("onset_timer", data.last_generation + settings.pooled_last_gate < 2, "only generation 0 divides"),
        ("death_timer", "death_wave_half_life" in stated | settings.fixed, own_priors),
        ("naive_pool", settings.covariance != FAMILIES, f'it needs covariance = "{FAMILIES}"'),
    ):
        if cannot and getattr(settings, name):
            yield name, False, reason


def _has_pool(data: Experiment) -> bool:
    table = data.to_frame()
    away = table[(table["compartment"] != data.source) & (table["time_h"] > 0)]
    by_harvest = (
        away.assign(naive=away["count"] * (away["generation"] == 0)).groupby("time_h")[["naive", "count"]].sum()
    )
    return bool(np.any(by_harvest["naive"] > _NAIVE_ELSEWHERE * by_harvest["count"]))


def _by_own_names(data: Experiment, recovery: dict[str, Any]) -> dict[str, Any]:
    compartments, named = (data.source, *data.organs), {}
    for stated, share in recovery.items():
        if (name := find_name(stated, compartments)) is None:
            raise InputError(
                f"recovery names {stated!r}, which {data.origin} does not have. {suggest(stated, compartments)}"
            )
        named[name] = share
    return named
