"""Small assays whose indices can be worked out in the head."""

import pandas as pd

import tcellbayes as tb


def well(index, events=40_000):
    """Counts of generations 0 to 2 with that division index: a share of the cohort divides twice."""
    share = index / 2
    cells = [1 - share, 0, 4 * share]
    return {f"Gen {generation}": events * count / sum(cells) for generation, count in enumerate(cells)}


def table(by_donor, levels, column="Condition"):
    """`by_donor` gives a division index for each level, or None for no well."""
    rows = [
        {"Donor": donor, column: level} | well(index)
        for donor, indices in by_donor.items()
        for level, index in zip(levels, indices, strict=True)
        if index is not None
    ]
    return pd.DataFrame(rows)


def run(frame, *arguments, **keywords):
    return tb.assay(frame, *arguments, **{"unit": "events", "seed": 1} | keywords)


def says(found, text):
    return any(text in note for note in found.notes)
