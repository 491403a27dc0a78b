"""The little of each fit that the overview of a batch shows, so that a hundred can be in memory together."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from tcellbayes._posterior.posterior import Posterior, for_export
from tcellbayes._posterior.summary import Interval
from tcellbayes._posterior.verdict import Verdict
from tcellbayes._quantities.courses import Curves, curves_of
from tcellbayes._quantities.findings import findings_table, for_users


class Digest(NamedTuple):
    findings: pd.DataFrame
    curves: Curves
    verdict: Verdict


def all_findings(digests: Mapping[str, Digest]) -> pd.DataFrame:
    """A row for each fit and finding, to be written."""
    tables = {name: for_export(for_users(one.findings)) for name, one in digests.items()}
    keys = ["name", "finding"]
    return pd.concat(tables, names=keys) if tables else pd.DataFrame(columns=keys)


def digest(posterior: Posterior, interval: Interval) -> Digest:
    return Digest(findings_table(posterior, interval), curves_of(posterior, interval), posterior.verdict)
