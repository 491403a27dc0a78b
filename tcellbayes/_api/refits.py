"""What the results of `batch`, `recover` and `validate` share."""

from collections.abc import Iterable

import pandas as pd

from tcellbayes._errors import log
from tcellbayes._refits.study_results import Study


class ManyFits:
    def __init__(self, _study: Study) -> None:
        self._study = _study
        if _study.unconverged or _study.failed:
            log.warning(f"{_study.tally()}.")

    @property
    def fits(self) -> pd.DataFrame:
        """A row for every fit: ``converged``, its worst diagnostics, the ``error`` if it failed, and its ``file``."""
        return self._study.fits.copy()

    @property
    def seed(self) -> int:
        """The seed that repeats all the fits."""
        return self._study.seed

    def _text(self, title: str, table: pd.DataFrame, findings: Iterable[str] = ()) -> str:
        study = self._study
        text = table.to_string(float_format="{:.3g}".format, na_rep="")
        shown = [] if study.table.empty or table.empty else [text, *findings]
        return "\n".join([f"{title}, seed {study.seed}. {study.tally()}.", *shown, *study.troubles()])
