"""What to say when fits that are read together do not share a model."""

from collections.abc import Mapping
from dataclasses import asdict

from tcellbayes._files.sheets.cells import listing
from tcellbayes._model.settings import Settings

_NOT_THE_MODEL = {"initial_cells", "engine"}


def mixed_likelihoods(noise: Mapping[str, str]) -> list[str]:
    """A notice, if the fits, given by name, differ in their setting ``noise``."""
    kinds = {kind: [name for name in noise if noise[name] == kind] for kind in noise.values()}
    if len(kinds) < 2:
        return []
    groups = "; ".join(f'noise = "{kind}" for {listing(names)}' for kind, names in kinds.items())
    return [
        f"The fits have different likelihoods: {groups}. One that leaves out an error gives intervals that are too "
        "narrow, so a difference may be the models'. Fit them all with one model to be sure."
    ]


def mixed_models(settings: Mapping[str, Settings]) -> list[str]:
    """A notice, if the fits differ in any other setting, as those of one preset in two releases may."""
    groups: list[tuple[dict[str, object], list[str]]] = []
    for name, own in settings.items():
        model = {key: value for key, value in asdict(own).items() if key not in {*_NOT_THE_MODEL, "noise"}}
        if model not in (known for known, _ in groups):
            groups.append((model, []))
        next(names for known, names in groups if known == model).append(name)
    if len(groups) < 2:
        return []
    unlike = [key for key, value in groups[0][0].items() if any(model[key] != value for model, _ in groups)]
    return [
        f"The fits have different models: {' against '.join(listing(names) for _, names in groups)}. They differ in "
        f"{', '.join(unlike)}, so a difference in a finding may be the models'. Fit them all with one model to be sure."
    ]
