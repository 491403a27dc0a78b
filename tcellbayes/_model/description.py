"""A model in words."""

from tcellbayes._model.specification import Specification
from tcellbayes._process.options import SCALARS


def describe(spec: Specification) -> list[tuple[str, str]]:
    """(topic, text) for the data, the process, the likelihood and every prior."""
    net, settings, samples = spec.network, spec.settings, spec.samples
    condition = "".join(f", {name}" for name in spec.data.conditions)
    times = ", ".join(f"{time:g}" for time in samples.harvests)
    observed = "frequencies and totals" if spec.totals else "frequencies"
    return [
        ("data", f"{spec.data._name}{condition}: {len(samples.index)} samples at {times} h"),
        ("bins", f"generations 0 to {net.last_generation} in {', '.join([net.source, *net.organs])}"),
        ("process", describe_process(spec)),
        ("likelihood", f"{observed}; {settings.covariance} covariance; noise {settings.noise}"),
        ("start", spec.describe_start()),
        *((f"fixed {name}", f"{value:g}") for name, value in settings.fixed.items()),
        *((f"prior on {name}", text) for prior in spec.priors for name, text in prior.describe()),
    ]


def describe_process(spec: Specification) -> str:
    net, settings = spec.network, spec.settings
    process = [f"{net.step:g} h steps", *(option.name.replace("_", " ") for option in settings.options)]
    process += [f"{net.transit_steps * net.step:g} h transit"] * bool(net.organs and not net.variable_transit)
    process += ["own fates in each organ"] * (net.zones > 2)
    process += [
        f"{share:g} of {name} recovered" for name, share in settings.recovery.items() if isinstance(share, float)
    ]
    process += [f"{net.phases} phases"] * (net.phases > 1) + ["pooled last gate"] * net.pooled_last_gate
    process += [f"{settings.pooling} pooling of generations"] * (settings.pooling != "none")
    process += [f"{name} fixed" for name in settings.fixed if name in SCALARS]
    return ", ".join(process)
