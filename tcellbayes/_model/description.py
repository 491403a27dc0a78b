"""A model in words."""

from tcellbayes._model.specification import Specification


def describe(spec: Specification) -> list[tuple[str, str]]:
    """(topic, text) for the data, the process, the likelihood and every prior."""
    net, settings, samples = spec.network, spec.settings, spec.samples
    condition = "".join(f", {name}" for name in spec.data.conditions)
    times = ", ".join(f"{time:g}" for time in samples.harvests)
    process = [f"{net.step:g} h steps", *(name.replace("_", " ") for name in settings.curves)]
    process += [f"{net.transit_steps * net.step:g} h transit"] * bool(net.organs)
    process += [f"{net.phases} phases"] * (net.phases > 1) + ["pooled last gate"] * net.pooled_last_gate
    process += [f"{settings.pooling} pooling of generations"] * (settings.pooling != "none")
    observed = "frequencies and totals" if spec.totals else "frequencies"
    return [
        ("data", f"{spec.data._name}{condition}: {len(samples.index)} samples at {times} h"),
        ("bins", f"generations 0 to {net.last_generation} in {', '.join([net.source, *net.organs])}"),
        ("process", ", ".join(process)),
        ("likelihood", f"{observed}; {settings.covariance} covariance; noise {settings.noise}"),
        ("start", spec.describe_start()),
        *((f"prior on {name}", text) for prior in spec.priors for name, text in prior.describe()),
    ]
