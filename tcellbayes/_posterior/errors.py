"""How large each error of measurement was, in plain words, and what would therefore help most."""

import numpy as np

from tcellbayes._model.specification import Specification
from tcellbayes._observation.expected import harvests
from tcellbayes._observation.full import Full
from tcellbayes._posterior.prediction import processes
from tcellbayes._posterior.verdict import with_and
from tcellbayes._process.probabilities import Values

_SIZES = {  # each term's part of a sentence, with its median in percent
    "Samples of one harvest differ by": {
        "noise_cv": "{} in each gate",
        "noise_total": "{} in their totals",
        "noise_recovery": "{} in the recovery of each organ",
        "noise_pace": "{} in the odds of dividing",
    },
    "An error common to the harvest, which includes what the model gets wrong, is": {
        "noise_harvest": "{} in a gate that holds a tenth of the cells",
        "noise_harvest_profile": "{} in runs of neighbouring gates",
        "noise_harvest_total": "{} in the totals",
    },
    "Of a generation's events,": {
        "noise_spill": "{} fall into the next gate",
        "noise_spill_back": "{} into the one before",
    },
}
_SOURCES = {
    "more harvests": "is shared by the harvest",
    "more animals or wells": "comes from differences between samples",
    "more events": "from counting",
}


def describe_errors(spec: Specification, values: Values) -> str:
    """Empty unless the likelihood is the full one."""
    if not isinstance(spec.design, Full):
        return ""
    budget = error_budget(spec, spec.design, values)
    words, values = [], spec.noise(values)
    values["noise_harvest"] = np.hypot(values["noise_harvest"], values["noise_harvest_gates"] / 0.1**0.5)
    for opening, parts in _SIZES.items():
        said = [text.format(_percent(np.median(values[name]))) for name, text in parts.items() if name in values]
        words.append(f"{opening} {with_and(said)}.")
    shares = dict(zip(_SOURCES, budget, strict=True))
    first, second, third = (f"{shares[remedy]:.0%} {source}" for remedy, source in _SOURCES.items())
    words.append(f"Of the variance of a harvest's mean frequencies, {first}, {second} and {third}.")
    words.append(f"So {max(shares, key=shares.__getitem__)} would help most.")
    if np.bincount(spec.samples.harvest_of).max() == 1:
        words.append("With one sample at each harvest, though, only the priors tell these sources apart.")
    return " ".join(words)


def error_budget(spec: Specification, design: Full, values: Values) -> np.ndarray:
    """The shares of `_SOURCES` in the variance of the harvests' mean log-frequencies, with bins weighted by size."""
    variances = np.zeros(3)
    for process, _ in processes(spec, values, design):
        uncounted = process._replace(noise={**process.noise, "noise_counting": 0.0, "noise_tube": 0.0})
        for panels, others in zip(harvests(process, design.tubes), harvests(uncounted, design.tubes), strict=True):
            first, samples = panels[0], sum(len(x.panel.samples) for x in panels)
            groups = spec.samples.groups[first.panel.bins]
            same = 1.0 * (groups[:, None] == groups)
            shares = first.counts / (first.counts @ same)
            centring = np.eye(len(same)) - same * shares[:, None, :]
            between = others[0].own.dense()
            parts = first.shared.dense(), between / samples, (first.own.dense() - between) / samples
            variances += [np.einsum("di,dij,dij->", shares, centring @ part, centring) for part in parts]
    return variances / variances.sum()


def _percent(share: float) -> str:
    return "under 0.1%" if share < 0.001 else f"{100 * share:.{int(share < 0.0995)}f}%"
