"""A model in words."""

from tcellbayes._model.specification import Specification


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
        *((f"prior on {name}", text) for prior in spec.priors for name, text in prior.describe()),
    ]


def describe_process(spec: Specification) -> str:
    net, settings = spec.network, spec.settings
    process = [f"{net.step:g} h steps", *(name.replace("_", " ") for name in settings.curves)]
    transit = "estimated" if net.variable_transit else f"{net.transit_steps * net.step:g} h"
    process += [f"{transit} transit"] * bool(net.organs)
    switches = ("destiny", "nonresponders", "short_cycles", "last_gate_leaves")
    process += [name.replace("_", " ") for name in switches if getattr(net, name)]
    process += [f"own fates {'in each organ' if net.zones > 2 else 'outside the source'}"] * bool(net.outside)
    process += [
        f"{share:g} of {name} recovered" for name, share in settings.recovery.items() if isinstance(share, float)
    ]
    process += [f"{net.phases} phases"] * (net.phases > 1) + ["pooled last gate"] * net.pooled_last_gate
    process += [f"{settings.pooling} pooling of generations"] * (settings.pooling != "none")
    return ", ".join(process)
