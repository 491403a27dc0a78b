"""One file's events as a sample of the experiment: its labels, and whether it is a control."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tcellbayes._files.labels.vocabulary import DEFAULT_SOURCE, words

UNSTIMULATED, UNSTAINED = "unstimulated", "unstained"
_CONTROLS = {
    UNSTIMULATED: r"(?:un|non|no|not) ?(?:stim(?:ulated|ulus|ulation)?|divided)",
    UNSTAINED: r"(?:un|non|no|not) ?(?:stain(?:ed)?|label+ed|dye)",
}


@dataclass(frozen=True)
class Sample:
    path: Path
    name: str  # for messages and the page
    time: float | None = None  # a control may lack one, and so may all samples of a single harvest
    condition: str = ""
    replicate: str = "1"
    compartment: str = DEFAULT_SOURCE
    control: str = ""
    data_set: int | None = None
    undivided: float | None = None  # the brightness of that peak, where the user gives it
    cells: float | None = None
    beads: float | None = None  # the bead events that were acquired
    beads_added: float | None = None
    well: str = ""  # tells apart the samples of one replicate and condition
    columns: tuple[tuple[str, str], ...] = ()  # the sheet's other headers, each with its text

    @property
    def hours(self) -> float:
        """Its time, for putting samples in order."""
        return self.time or 0

    @property
    def label(self) -> str:
        """Its replicate in the table of counts."""
        return " / ".join(filter(None, (self.replicate, self.well)))

    @property
    def stained(self) -> bool:
        return self.control != UNSTAINED

    @property
    def resting(self) -> bool:
        """Whether its main peak is known to be generation 0."""
        return self.time == 0 or UNSTIMULATED in (self.control, control_in(self.condition))

    @property
    def counted(self) -> bool:
        """Whether it belongs in the table of counts. An unstimulated control does as its condition's start."""
        return not self.control or (self.control == UNSTIMULATED and self.time == 0)


def control_in(text: str) -> str:
    return next((kind for kind, form in _CONTROLS.items() if re.search(rf"\b{form}\b", words(text))), "")


def closest(sample: Sample, others: Sequence[Sample]) -> list[Sample]:
    """Those of the `others` that are the most likely to have been stained with it."""

    def kinship(other: Sample) -> tuple[bool, bool]:
        return other.condition in (sample.condition, ""), other.replicate == sample.replicate

    most = max(map(kinship, others), default=None)
    return [other for other in others if kinship(other) == most]
