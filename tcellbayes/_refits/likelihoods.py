"""What to say when fits that are read together do not share a likelihood."""

from collections.abc import Mapping

from tcellbayes._files.sheets.cells import listing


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
