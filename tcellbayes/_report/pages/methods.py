"""A methods paragraph, written from the model that was fitted."""

from tcellbayes._errors import NOT_CONVERGED
from tcellbayes._joint.posterior import JointPosterior
from tcellbayes._model.specification import Specification
from tcellbayes._moments.plain import FAMILIES
from tcellbayes._observation.samples import within_compartments
from tcellbayes._observation.terms import FULL, INDEPENDENT, NONE
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import Interval
from tcellbayes._posterior.verdict import with_and
from tcellbayes._quantities.meanings import words_for

_NOISE = {
    FULL: "plus estimated observation noise",
    INDEPENDENT: "plus estimated between-sample, counting and background noise",
    NONE: "and no observation noise",
}
_POOLING = {
    "none": "Each generation had its own probabilities.",
    "partial": "The probabilities of divided generations were tied by a random walk on the logit scale.",
    "mixed": "Over the divided generations, the logit of division followed a random walk, and the others a trend.",
    "trend": "The probabilities of divided generations followed a linear trend on the logit scale.",
    "shared": "All divided generations shared their probabilities.",
}
_REWEIGHTED = (
    "Trajectories used a fixed branching covariance, and the draws were importance-resampled to the exact one."
)


def methods(posterior: Posterior, interval: Interval) -> str:
    return " ".join([*process_and_likelihood(posterior.spec), *sampling(posterior, interval)])


def process_and_likelihood(spec: Specification) -> list[str]:
    """The last sentence is on the starting number."""
    return [*_process(spec), *_likelihood(spec)]


def _process(spec: Specification) -> list[str]:
    net, settings, harvests = spec.network, spec.settings, spec.samples.harvests
    samples, where = len(spec.samples.index), f" in {with_and([net.source, *net.organs])}" * bool(net.organs)
    words = [
        f"Generations 0 to {net.last_generation}{where} ({samples} sample{'s' * (samples > 1)}, at "
        f"{with_and([f'{time:g}' for time in harvests])} h) were modelled as a multi-type Galton–Watson branching "
        "process (Boianelli and Vicino, “A branching network model for T cell dissemination in adaptive immune "
        f"response”), in which a cell dies, stays as it is or divides in each {net.step:g} h step."
    ]
    if net.organs:
        transit = "" if net.variable_transit else f" of {net.transit_steps * net.step:g} h"
        words.append(
            f"Divided cells could leave {net.source}, and reached an organ after a transit{transit}, during which they "
            "went on dividing and dying."
        )
    if net.phases > 1:
        words.append(f"A divided cell passed through {net.phases} phases before dividing again.")
    words += [option.sentence.format(**words_for(spec)) for option in settings.options]
    words += [f"The parameter {name} was fixed at {value:g}." for name, value in settings.fixed.items()]
    last = "held all later generations, which went on dividing" if net.pooled_last_gate else "did not divide"
    return [*words, f"Generation {net.last_generation} {last}.", _POOLING[settings.pooling]]


def _likelihood(spec: Specification) -> list[str]:
    settings = spec.settings
    whole = "within each compartment" if within_compartments(spec.data) and spec.network.organs else "in each sample"
    covariance = "exact" if settings.covariance == "exact" or not spec.network.organs else "block-diagonal"
    moments = f"mean and {covariance} covariance"
    if settings.covariance == FAMILIES:
        moments = "mean, an estimated variance for the scatter of families,"
    start = "estimated" if spec.initial_cells is None else f"{spec.initial_cells:,.0f} ({spec.initial_cells_origin})"
    erring = any(prior.name == "start_error" for prior in spec.priors)
    return [
        f"The frequencies {whole} were given a multivariate normal likelihood by the delta method, with the "
        f"process's {moments} {_NOISE[settings.noise]}.",
        *[_full_noise(spec)] * (settings.noise == FULL),
        "Each sample's total cell number was given a log-normal likelihood."
        if spec.totals
        else "Total cell numbers were not fitted, so the overall level of death rests on the prior.",
        f"The starting cell number was {start}{', with an error like that of a harvest' * erring}.",
    ]


def _full_noise(spec: Specification) -> str:
    terms = next((prior.coords["noise_term"] for prior in spec.priors if prior.name == "noise"), [])
    own = ["each count", "the pace of division"] + ["each organ's recovery"] * ("noise_recovery" in terms)
    stated = " Each organ's mean recovery was as stated." * bool(spec.settings.recovery)
    return (
        "It was applied on a variance-stabilising scale, and allowed for counting error, for spill-over between "
        f"gates and stray events, for variation between samples in {with_and(own)}, and for an error shared by the "
        f"samples of each harvest.{stated}"
    )


def sampling(posterior: Posterior | JointPosterior, interval: Interval) -> list[str]:
    run, (chains, draws), found = posterior.run, posterior.shape, posterior.convergence
    versions = run["versions"]
    by_hand = len(run.get("changes", ())) > run.get("joint", 0)
    used_pymc = run["sampler"] == "pymc" or posterior.spec.settings.engine == "plain" or by_hand
    software = [f"PyMC {versions['pymc']}"] if used_pymc else []
    if run["sampler"] == "nutpie":
        software.append(f"nutpie {versions.get('nutpie')}")
    thinned = f" (one in {run['thinning']} was kept)" if run.get("thinning", 1) > 1 else ""
    kinds = dict.fromkeys(
        prior.kind.replace("LogNormal", "log-normal").replace("StudentT", "Student's t")
        for prior in posterior.spec.priors
    )
    return [
        f"Priors were {with_and(list(kinds))} distributions, as tabulated.",
        f"The posterior was sampled with the No-U-Turn sampler in tcellbayes {versions['tcellbayes']} "
        f"({', '.join(software)}; seed {run['seed']}): {chains} chain{'s' * (chains > 1)} of {draws:,} draws{thinned} "
        f"after {run.get('discarded', run['tune']):,} iterations that were spent on warm-up or discarded.",
        *run.get("changes", ()),
        *[_REWEIGHTED] * run.get("reweighted", False),
        f"The sampler {'converged' if found.passed else f'has {NOT_CONVERGED}'} ({found.figures}).",
        f"Estimates are posterior medians with {interval} credible intervals.",
    ]
