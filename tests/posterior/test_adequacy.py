"""When the share of misplaced cells counts as a miss."""

import pandas as pd
import pytest

import tcellbayes as tb
from tcellbayes._posterior.adequacy import misses


@pytest.mark.parametrize(
    ("misplaced", "scatter", "named"),
    [
        ([0.02, 0.02, 0.11, 0.02], [0.01] * 4, "11% of the cells in the wrong bin at 72 h"),  # wells, which agree
        ([0.05, 0.05, 0.11, 0.05], [0.06, 0.06, 0.02, 0.06], None),  # mice, of which four agree by chance
        ([0.05, 0.05, 0.16, 0.05], [0.05] * 4, "16% of the cells in the wrong bin at 72 h"),
        ([0.11, 0.11, 0.11, 0.12], [0.05] * 4, "12% of the cells in the wrong bin at 96 h, and 11% on average"),
        ([0.02, 0.02, 0.02, 0.2], [0.01, 0.01, 0.01, 0.15], None),  # a last harvest of few cells
    ],
)
def test_a_miss_is_more_than_the_replicates_scatter_explains(data, misplaced, scatter, named):
    misfit = pd.DataFrame({"misplaced": misplaced, "scatter": scatter, "coverage_90": 0.9}, [48, 60, 72, 96])
    said = " ".join(misses(tb.Model(data)._spec, misfit))
    assert named in said if named else not said
