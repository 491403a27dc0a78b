"""`Scenario`."""

from collections.abc import Sequence

import pandas as pd

from tcellbayes import _checks as check
from tcellbayes._errors import log
from tcellbayes._posterior.forecast import forecast
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import Interval
from tcellbayes._quantities.findings import findings_table, for_users
from tcellbayes._quantities.sentences import as_text


class Scenario:
    """A fit's draws under other conditions. `Fit.what_if` and `JointFit.at` make one."""

    def __init__(self, _posterior: Posterior, _title: str) -> None:
        self._posterior, self._title = _posterior, _title

    def findings(self, until: float | None = None, prob: float = 0.95, kind: str = "eti") -> pd.DataFrame:
        """As `Fit.findings`."""
        return findings_until(self._posterior, Interval(prob, kind), until)

    def predict(self, times: Sequence[float] | None = None, prob: float = 0.95, kind: str = "eti") -> pd.DataFrame:
        """As `Fit.predict`."""
        return forecast(self._posterior, times, Interval(prob, kind))

    def __repr__(self) -> str:
        return f"Scenario: {self._title}\n{as_text(findings_table(self._posterior, Interval()))}"


def findings_until(posterior: Posterior, interval: Interval, until: float | None) -> pd.DataFrame:
    last = posterior.spec.samples.harvests[-1]
    if until is not None and (until := check.number("until", until)) > last:
        log.warning(f"{until:g} h lies past the last harvest, at {last:g} h: these findings are extrapolated.")
    return for_users(findings_table(posterior, interval, until))
