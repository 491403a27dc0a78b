"""A methods paragraph, written from the model that was fitted."""

from collections.abc import Sequence

from tcellbayes._model.specification import Specification
from tcellbayes._observation.samples import within_compartments
from tcellbayes._observation.terms import FULL, INDEPENDENT, NONE
from tcellbayes._posterior.posterior import NOT_CONVERGED, Posterior
from tcellbayes._posterior.summary import Interval

_CURVES = {
    "onset": "the onset of the first division",
    "stop": "a stop of all division",
    "death_wave": "a wave of extra death",
    "egress": "the opening of egress",
}
_NOISE = {
    FULL: "plus estimated observation noise",
    INDEPENDENT: "plus estimated between-sample, counting and background noise",
    NONE: "and no observation noise",
}
_POOLING = {
    "none": "Each generation had its own probabilities.",
    "partial": "The probabilities of divided generations were tied by a random walk on the logit scale.",
    "shared": "All divided generations shared their probabilities.",
}
_REWEIGHTED = (
    "Trajectories used a fixed branching covariance, and the draws were importance-resampled to the exact one."
)


def methods(posterior: Posterior, interval: Interval) -> str:
    return " ".join([*_process(posterior.spec), *_likelihood(posterior.spec), *_sampling(posterior, interval)])


def _process(spec: Specification) -> list[str]:
    net, settings, harvests = spec.network, spec.settings, spec.samples.harvests
    samples, where = len(spec.samples.index), f" in {_listed([net.source, *net.organs])}" * bool(net.organs)
    words = [
        f"Generations 0 to {net.last_generation}{where} ({samples} sample{'s' * (samples > 1)}, at "
        f"{_listed([f'{time:g}' for time in harvests])} h) were modelled as a multi-type Galton–Watson branching "
        "process (Boianelli and Vicino, “A branching network model for T cell dissemination in adaptive immune "
        f"response”), in which a cell dies, stays as it is or divides in each {net.step:g} h step."
    ]
    if net.organs:
        transit = "estimated mean length" if net.variable_transit else f"{net.transit_steps * net.step:g} h"
        leaving = "Divided cells, those of the last generation included," if net.last_gate_leaves else "Divided cells"
        words.append(
            f"{leaving} could leave {net.source}, and reached an organ after a transit of {transit}, during which "
            "they went on dividing and dying."
        )
    if net.outside:
        where = "in transit and in each organ" if net.zones > 2 else f"outside {net.source}"
        words.append(
            f"The odds of dividing and the rate of death {where} were estimated as ratios to those in {net.source}."
        )
    if net.phases > 1:
        skipped = ", of which the fastest cells could skip one" * net.short_cycles
        words.append(f"A divided cell passed through {net.phases} phases before dividing again{skipped}.")
    if settings.curves:
        curves = "A logistic curve" if len(settings.curves) == 1 else "Logistic curves"
        words.append(f"{curves} in log time described {_listed([_CURVES[name] for name in settings.curves])}.")
    if net.destiny:
        words.append("The stop acted by divided cells leaving the cycle and by their slowing, in an estimated ratio.")
    if net.nonresponders:
        words.append("An estimated share of the starting cells never divided.")
    last = "held all later generations, which went on dividing" if net.pooled_last_gate else "did not divide"
    return [*words, f"Generation {net.last_generation} {last}.", _POOLING[settings.pooling]]


def _likelihood(spec: Specification) -> list[str]:
    settings = spec.settings
    whole = "within each compartment" if within_compartments(spec.data) and spec.network.organs else "in each sample"
    covariance = "exact" if settings.covariance == "exact" or not spec.network.organs else "block-diagonal"
    noise = _NOISE[settings.noise]
    start = "estimated" if spec.initial_cells is None else f"{spec.initial_cells:,.0f} ({spec.initial_cells_origin})"
    return [
        f"The frequencies {whole} were given a multivariate normal likelihood by the delta method, with the "
        f"process's mean and {covariance} covariance {noise}.",
        *[_full_noise(spec)] * (settings.noise == FULL),
        "Each sample's total cell number was given a log-normal likelihood."
        if spec.totals
        else "Total cell numbers were not fitted, so the overall level of death rests on the prior.",
        f"The starting cell number was {start}.",
    ]


def _full_noise(spec: Specification) -> str:
    terms = next((prior.coords["noise_term"] for prior in spec.priors if prior.name == "noise"), [])
    own = ["each count", "the pace of division"] + ["each organ's recovery"] * ("noise_recovery" in terms)
    stated = " Each organ's mean recovery was as stated." * bool(spec.settings.recovery)
    return (
        "It was applied on a variance-stabilising scale, and allowed for counting error, for spill-over between "
        f"gates and stray events, for variation between samples in {_listed(own)}, and for an error shared by the "
        f"samples of each harvest.{stated}"
    )


def _sampling(posterior: Posterior, interval: Interval) -> list[str]:
    run, (chains, draws), found = posterior.run, posterior.shape, posterior.convergence
    versions = run["versions"]
    software = [f"PyMC {versions['pymc']}"] + [f"nutpie {versions.get('nutpie')}"] * (run["sampler"] == "nutpie")
    thinned = f" (one in {run['thinning']} was kept)" if run.get("thinning", 1) > 1 else ""
    kinds = dict.fromkeys(prior.kind.replace("LogNormal", "log-normal") for prior in posterior.spec.priors)
    return [
        f"Priors were {_listed(list(kinds))} distributions, as tabulated.",
        f"The posterior was sampled with the No-U-Turn sampler in tcellbayes {versions['tcellbayes']} "
        f"({', '.join(software)}; seed {run['seed']}): {chains} chain{'s' * (chains > 1)} of {draws:,} draws{thinned} "
        f"after {run['tune']:,} warm-up iterations.",
        *[_REWEIGHTED] * run.get("reweighted", False),
        f"The sampler {'converged' if found.passed else f'has {NOT_CONVERGED}'} ({found.figures}).",
        f"Estimates are posterior medians with {interval} credible intervals.",
    ]


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
