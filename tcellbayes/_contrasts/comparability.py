"""Whether two fits can be compared, and what a reader of the comparison must know."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from tcellbayes._errors import NOT_CONVERGED, InputError
from tcellbayes._model.specification import Specification
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.verdict import describe_changes, listed
from tcellbayes._process.cycles import cycle_hours
from tcellbayes._process.network import Network
from tcellbayes._quantities.findings import are_findings
from tcellbayes._refits.mixed_models import mixed_models
from tcellbayes._sensitivity.refutation import conflicts_of

NOISE = "noise_"  # such rows describe the measurement, so they never count as a difference


def common_end(posteriors: Iterable[Posterior]) -> float:
    """The hour up to which all the findings are taken."""
    return min(float(posterior.spec.samples.harvests[-1]) for posterior in posteriors)


def other_families(spec: Specification, other: Specification) -> set[str]:
    """The families for which the two fits were given different priors.

    A term that only one fit estimates is no difference. Nor is a prior that the data have settled, as that of the
    non-responders is in a control.
    """
    specs = (spec, other)
    narrowed = {name for s in specs for priors in s.settled.values() for name in priors}
    settled = {name for name in narrowed if spec.settings.priors.get(name) == other.settings.priors.get(name)}
    first, second = ({(p.family, name, text) for p in s.priors for name, text in p.describe()} for s in specs)
    in_both = {name for _, name, _ in first} & {name for _, name, _ in second}
    families = {
        family
        for family, name, _ in first ^ second
        if settled.isdisjoint((family, name)) and (name in in_both or not name.startswith((NOISE, "initial_cells")))
    }
    return families if spec.settings.noise == other.settings.noise else families - {"noise"}


def _structure(spec: Specification) -> dict[str, Any]:
    """What must agree for a parameter to mean the same in two fits, and its interval to be of the same kind."""
    net, settings = spec.network, spec.settings
    structure: dict[str, Any] = {"last generation": net.last_generation, "organs": sorted(net.organs)}
    if net.organs:
        structure |= {
            "source": net.source,
            "transit": "estimated" if net.variable_transit else net.transit_steps * net.step,
        }
    names = ["step", "phases", "pooled_last_gate", "onset", "stop", "death_wave", "noise", "covariance"]
    names += ["outside", "last_gate_leaves", "egress"] * bool(net.organs)
    return structure | {name: value for name, value in asdict(settings).items() if name in names}


def require_comparable(name: str, spec: Specification, other_name: str, other: Specification) -> None:
    first, second = _structure(spec), _structure(other)
    if "none" not in (first["noise"], second["noise"]):  # two models of the noise get a notice instead
        del first["noise"]
    # The presets choose these two by the data, so fits of one preset can differ in them.
    if spec.network.cycle_clock and other.network.cycle_clock:
        del first["step"]
    if spec.network.naive_pool != other.network.naive_pool:
        first.pop("transit", None)
    if unlike := [key for key in first if key in second and first[key] != second[key]]:
        differences = "; ".join(f"{key} is {first[key]} and {second[key]}" for key in unlike)
        raise InputError(
            f"{name} and {other_name} are not comparable: {differences}. Fit every condition with the same model, "
            "to data with the same generations and compartments. To rank models of one data set, use "
            "compare_models (compare-models)."
        )


def for_steps_of(wanted: Network, own: Network, draws: pd.DataFrame) -> pd.DataFrame:
    """The draws of a fit of `own`, with its chances for one step turned into those for another length of step."""
    if own.step == wanted.step:
        return draws
    power, changed = wanted.step / own.step, {}
    for i in range(own.last_generation + 1):
        survival, advance = 1 - draws[f"alpha[{i}]"], 0.0
        if i < own.dividing_generations:
            advance = draws[f"gamma[{i}]"] / survival
            shortest, longer = (cycle_hours(network, i, np.array(1.0)) for network in (own, wanted))
            advance = np.minimum(advance * longer / shortest, 1) if i else 1 - (1 - advance) ** power
            changed[f"gamma[{i}]"] = survival**power * advance
        changed |= {f"alpha[{i}]": 1 - survival**power, f"delta[{i}]": survival**power * (1 - advance)}
    return draws.assign(**changed, **{name: 1 - (1 - draws[name]) ** power for name in draws.filter(regex=r"^m\[")})


def notices(posteriors: Mapping[str, Posterior], reference: str, end: float) -> Iterator[str]:
    control = posteriors[reference].spec
    if names := ", ".join(name for name, posterior in posteriors.items() if not posterior.convergence.passed):
        yield f"The sampling of {names} has {NOT_CONVERGED}: do not report those contrasts. Fit again with more draws."
    if names := ", ".join(name for name, posterior in posteriors.items() if not posterior.verdict.fits):
        yield f"The model MISSES the data of {names}, so a contrast may reflect the misfit. See each fit's report."
    for name, posterior in posteriors.items():
        if len(refuted := conflicts_of(posterior).query("contradicted").index):
            yield f"The prior of {name} is in conflict with its data about {listed(refuted[~are_findings(refuted)])}."
        yield from (f"{name}: {text}" for text in describe_changes(posterior.run))
        if name != reference:
            yield from (f"{reference} and {name} {text}" for text in _unlike(control, posterior.spec))
    settings = {name: posterior.spec.settings for name, posterior in posteriors.items()}
    yield from mixed_models(settings, ignoring=("priors", "totals"))  # these have notices of their own
    if single := [name for name, posterior in posteriors.items() if len(posterior.spec.samples.harvests) == 1]:
        yield f"One harvest ({', '.join(single)}) cannot tell a late first division from a slow cycle: see the indices."
    if any(posterior.spec.samples.harvests[-1] != end for posterior in posteriors.values()):
        yield f"The findings of every fit are taken up to {end:g} h, which counts as the last harvest of them all."
    if blind := [name for name, posterior in posteriors.items() if not posterior.spec.totals]:
        yield (
            f"Cell numbers were not fitted for {', '.join(blind)} (totals = true). A difference in overall death is "
            "then invisible, and the findings that follow it are marked prior-driven."
        )


def _unlike(spec: Specification, other: Specification) -> Iterator[str]:
    if spec.data == other.data:
        yield "are fits of the same data, so they are not independent conditions."
    if spec.network.step != other.network.step:
        yield f"have steps of different lengths, so α, δ, γ and m are compared for {spec.network.step:g} h."
    if families := sorted(other_families(spec, other)):
        yield f"have different priors on {', '.join(families)}. Contrasts sensitive to them are marked prior-driven."
    if spec.samples.harvests[-1] != other.samples.harvests[-1]:
        yield "end at different times, so derived quantities that run to the last harvest are left out."
    if not set(spec.samples.harvests) & set(other.samples.harvests):
        yield "have no harvest in common, so their indices are not compared."
    if spec.network.organs and None not in (starts := {spec.initial_cells, other.initial_cells}) and len(starts) > 1:
        yield "start from different numbers of cells, which the cells that reach each organ reflect."
