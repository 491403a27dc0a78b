"""A fit's verdict in plain words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tcellbayes._files.sheets.cells import listing
from tcellbayes._model.specification import Specification
from tcellbayes._posterior import adequacy
from tcellbayes._posterior.diagnostics import MAX_DIVERGENT, MAX_R_HAT, MIN_ESS, Convergence
from tcellbayes._process.cycles import cycle_hours
from tcellbayes._process.probabilities import Values

_NEARLY_EVERY_STEP = 0.9
_OFTEN_DEEPEST = 0.1  # of the draws


@dataclass(frozen=True)
class Verdict:
    """Whether a fit can be trusted. ``print`` gives all of it.

    Attributes
    ----------
    converged : bool
        R-hat is at most 1.01, bulk and tail ESS are at least 400, and under 0.5% of draws diverged.
    fits : bool
        The predictions match the data.
    convergence, fit, determined : str
        A paragraph on each of these, and on which findings the data rather than the priors decided.
    notices : tuple of str
        How the data were used, and how the model was changed by hand.
    noise : str
        How large each error of measurement was, and what would help most. Empty for the other likelihoods.
    """

    converged: bool
    fits: bool
    convergence: str
    fit: str
    determined: str
    notices: tuple[str, ...]
    noise: str = ""

    def __repr__(self) -> str:
        return "\n".join(filter(None, [self.convergence, self.fit, self.determined, self.noise, *self.notices]))


def describe_convergence(found: Convergence, run: Mapping[str, Any], shape: tuple[int, int]) -> str:
    if found.passed:
        words = [f"The sampler converged ({found.figures})."]
    else:
        words = [f"The sampler has NOT CONVERGED ({found.figures}): do not report these numbers."]
        if np.isnan(found.r_hat):
            words.append("One chain cannot be checked; run four.")
        elif found.r_hat > MAX_R_HAT:
            words.append(f"The chains disagree; R-hat should be at most {MAX_R_HAT}.")
        if not found.mixed:
            words.append(f"Try more draws, for an effective sample size of at least {MIN_ESS}.")
        if found.divergent >= MAX_DIVERGENT:
            words.append(
                "Divergences mean that some values were not explored; try target_accept=0.99 or tighter priors."
            )
    if (deepest := run.get("deepest_share", 0)) > _OFTEN_DEEPEST:
        words.append(
            f"The sampler often reached its greatest tree depth ({deepest:.0%} of the draws), so it moved slowly and "
            "may have missed values far from the rest."
        )
    if run["interrupted"]:
        words.append(
            f"Sampling was interrupted; {shape[0]} of {run['chains']} chains are kept, with {shape[1]} draws each."
        )
    if rivals := run["rival_modes"]:
        used = min(len(rivals) + 1, run["chains"])
        words.append(
            f"The search found {len(rivals) + 1} separate optima of comparable mass (the next has about "
            f"{rivals[0]:.0%} of the best one's), and chains started from {used} of them."
        )
        words.append(
            "The chains agree, so the intervals cover those optima together."
            if found.mixed
            else "The data may allow different explanations: compare the chains, and use priors to choose."
        )
    return " ".join(words)


def describe_fit(spec: Specification, misfit: pd.DataFrame, gains: Mapping[str, float]) -> tuple[bool, str]:
    """`gains` are those of `_sampler.remedies`."""
    missed, mending = adequacy.misses(spec, misfit), adequacy.mending_options(gains)
    if missed or mending:
        remedies = [adequacy.remedies(spec, misfit)] * bool(missed)
        return False, " ".join(["The model MISSES the data.", *missed, *mending, *remedies])
    mean = misfit.mean()
    excused = ", which the replicates' scatter explains" * bool(mean["misplaced"] > adequacy.MISPLACED_ON_AVERAGE)
    return True, (
        f"The model fits the data: it puts {mean['misplaced']:.1%} of the cells in the wrong bin on average{excused}, "
        f"and its 90% bands hold {mean['coverage_90']:.0%} of the values."
    )


def describe_changes(run: Mapping[str, Any]) -> list[str]:
    """How the user changed ``model.pymc``, if at all."""
    changes = run.get("changes")
    by_hand = "The model was changed by hand. " * (not run.get("joint"))
    return [by_hand + " ".join(changes)] if changes else []


def describe_limits(spec: Specification, values: Values) -> list[str]:
    """What migration means without a stated recovery, and if division is as fast as the model allows."""
    net, gamma, notices = spec.network, values["gamma"], []
    if net.naive_pool:
        notices.append(
            f"Leaving means going from {net.source} into the circulation, wherever a cell is found later. An organ's "
            "share of the migrants is where they are seen, among the harvested organs. Migrants in the rest of the "
            "body cannot be told from dead ones, so they are taken to be as large a share as the naive cells there."
        )
    elif net.organs and not spec.settings.recovery:
        notices.append(
            "An organ's share of the migrants is among the recovered cells, and leaving counts those that go to what "
            "was harvested. If organs were recovered unequally, or only some nodes taken, state that with recovery."
        )
    advance = np.median(gamma / (gamma + values["delta"][:, : net.dividing_generations]), axis=0)
    if pressed := [str(i) for i in np.flatnonzero(advance > _NEARLY_EVERY_STEP) if i]:
        notices.append(
            f"In generation{'s' * (len(pressed) > 1)} {_runs(pressed)}, cells divide nearly as fast as the model "
            f"allows, once in {cycle_hours(net, 1, np.array(1.0)):g} h. "
            f"A shorter step{', without cycle_clock,' * net.cycle_clock} would show whether they are faster."
        )
    return notices


def with_and(items: Sequence[str], word: str = "and") -> str:
    """``a, b and c``"""
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def listed(names: pd.Index) -> str:
    """``gamma[0, 1, 2], onset_median`` from the names of rows."""
    grouped: dict[str, list[str]] = {}
    for name in names:
        family, _, label = name.partition("[")
        grouped.setdefault(family, []).extend([label[:-1]] if label else [])
    words = [f"{family}[{_runs(labels)}]" if labels else family for family, labels in grouped.items()]
    return ", ".join(words) or "nothing"


def _runs(labels: list[str]) -> str:
    consecutive = all(map(str.isdecimal, labels)) and int(labels[-1]) - int(labels[0]) == len(labels) - 1
    return f"{labels[0]} to {labels[-1]}" if consecutive and len(labels) > 2 else listing(labels, len(labels))
