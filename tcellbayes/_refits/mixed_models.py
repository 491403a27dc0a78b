"""What to say when fits that are read together do not share a model."""

from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any

from tcellbayes._files.sheets.cells import listing
from tcellbayes._model.settings import Settings

_NOT_THE_MODEL = ("initial_cells", "engine")
_REMEDY = "Fit them all with one model to be sure."


def mixed_models(settings: Mapping[str, Settings], ignoring: Collection[str] = ()) -> list[str]:
    """A notice if the fits differ in their likelihood, and one if they differ in any other setting."""
    notices = []
    if len(kinds := _alike(settings, ["noise"])) > 1:
        groups = "; ".join(f'noise = "{settings[names[0]].noise}" for {listing(names)}' for names in kinds)
        notices.append(
            f"The fits have different likelihoods: {groups}. One that leaves out an error gives intervals that are too "
            f"narrow, so a difference may be the models'. {_REMEDY}"
        )
    others = [field.name for field in fields(Settings) if field.name not in ("noise", *_NOT_THE_MODEL, *ignoring)]
    if unlike := [key for key in others if len(_alike(settings, [key])) > 1]:
        notices.append(
            f"The fits have different models: {' against '.join(map(listing, _alike(settings, unlike)))}. They differ "
            f"in {', '.join(unlike)}, so a difference in a finding may be the models'. {_REMEDY}"
        )
    return notices


def _alike(settings: Mapping[str, Settings], keys: list[str]) -> list[list[str]]:
    """The names of the fits, in groups that agree in those settings."""
    values: list[list[Any]] = [[getattr(own, key) for key in keys] for own in settings.values()]
    groups: dict[int, list[str]] = {}
    for name, own in zip(settings, values, strict=True):
        groups.setdefault(values.index(own), []).append(name)
    return list(groups.values())
