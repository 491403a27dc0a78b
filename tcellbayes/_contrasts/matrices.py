"""From a formula and a design to matrices whose terms say what they compare."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from formulae.environment import Environment
from formulae.matrices import DesignMatrices
from scipy import linalg

from tcellbayes._contrasts.design import Design
from tcellbayes._contrasts.formula import BRACKETS, EXAMPLE, LOGS, Formula
from tcellbayes._errors import InputError
from tcellbayes._files.sheets.cells import listing


class Matrices:
    """`columns` has one for each of `terms`, the intercept first; `groups` has a matrix for each (…|…) term."""

    def __init__(self, formula: Formula, table: pd.DataFrame) -> None:
        self.formula, self.table, self.notices = formula, table, list[str]()
        self.numeric = [name for name in formula.covariates if pd.api.types.is_numeric_dtype(table[name])]
        for name in formula.variables:
            if name in formula.arithmetic and not pd.api.types.is_numeric_dtype(table[name]):
                raise InputError(
                    f"The formula calculates with {name}, which holds text: {listing(table[name])}. "
                    "Give plain numbers, without units."
                )
            if table[name].nunique() < 2:
                raise InputError(f"{name} is {table[name].iloc[0]} in every fit. Take it out of the formula.")
        self._zeros: dict[str, float] = {}
        functions = {name: partial(self._log, log) for name, log in LOGS.items()} | {"sqrt": np.sqrt}
        scope = Environment([functions | {"np": SimpleNamespace(**functions), BRACKETS: lambda x: x}])
        try:
            with np.errstate(all="ignore"):
                made = DesignMatrices(formula.terms(), self._without_overflow(table), scope)
        except InputError:
            raise
        except Exception as error:  # as from the parser
            raise InputError(f"The formula {formula.text!r} does not suit the design ({error}). {EXAMPLE}") from None
        self._common = made.common
        if made.common is None or "Intercept" not in made.common.terms or len(made.common.terms) < 2:
            raise InputError(f"The formula needs its intercept, and a term whose effect is wanted. {EXAMPLE}")
        frame = made.common.as_dataframe()
        self._labels = {label: term for term in made.common.terms.values() for label in term.labels}
        self.terms, self.columns = list(map(str, frame.columns)), frame.to_numpy(float)
        self.groups = {name: _dense(made.group[name]) for name in (made.group.terms if made.group else ())}
        if not all(np.isfinite(x).all() for x in (self.columns, *self.groups.values())):
            raise InputError(
                f"The formula {formula.text!r} has no finite value for some fits. Check the design's numbers."
            )
        self._require_separable()

    def at(self, values: Mapping[str, Any]) -> np.ndarray:
        """Rows of `columns` for those values, with every other covariate at its `reference`."""
        rows = self.table.iloc[[0] * max([1, *map(np.size, values.values())])].reset_index(drop=True)
        for name in self.formula.covariates:
            column = self.table[name]
            continuous = name in self.numeric and name not in self.formula.grouped
            value = values.get(name, self.reference(name))
            rows[name] = pd.Series(value, rows.index, float if continuous else column.dtype)
        rows = self._without_overflow(pd.concat([self.table, rows], ignore_index=True))  # formulae needs every level
        return np.asarray(self._common.evaluate_new_data(rows).design_matrix, float)[len(self.table) :]

    def reference(self, name: str) -> Any:
        """A group's reference level. For a number: the lower of two values; zero, if it was measured and the number
        is in an interaction, since the other terms are then the effects at zero; and otherwise the median."""
        column = self.table[name]
        levels = column.drop_duplicates().sort_values().tolist()
        if name not in self.numeric or name in self.formula.grouped or len(levels) == 2:
            return self.formula.references.get(name, levels[0])
        parts = [getattr(term, "components", ()) for term in self._labels.values()]
        interacts = any(len(own) > 1 and name in [part.name for part in own] for own in parts)
        return 0 if interacts and 0 in levels else column.median()

    def describe(self, term: str) -> str:
        """What a term's effect compares. The parts of an interaction are joined by ×."""
        parts = getattr(self._labels.get(term), "components", ())
        for labels in product(*(part.labels for part in parts)):
            if ":".join(labels) == term:
                return " × ".join(map(self._describe_part, parts, labels))
        return term

    def _describe_part(self, part: Any, label: str) -> str:
        if len(names := part.var_names & set(self.table)) != 1:
            return label
        name, written = names.pop(), str(part.name).replace("`", "").removeprefix("np.")
        if part.kind == "categoric" and re.fullmatch(rf"{re.escape(name)}|[CT]\({re.escape(name)}(, .*)?\)", written):
            level = label.removeprefix(str(part.name))[1:-1]
            return f"{name}: {level}" + f" against {self.reference(name)}" * (not part.spans_intercept)
        if written == name and sorted(self.table[name].unique()) == [0, 1]:
            return f"{name}: 1 against 0"
        steps = {name: "unit", f"log10({name})": "tenfold step", f"log2({name})": "doubling"}
        return f"{name}: each {steps[written]}" if written in steps else label

    def _without_overflow(self, table: pd.DataFrame) -> pd.DataFrame:
        """Whole numbers stay whole only where they do nothing but name groups."""
        named = self.formula.grouped - self.formula.arithmetic
        return table.astype(dict.fromkeys({*self.numeric, *self.formula.arithmetic} - named, float))

    def _log(self, log: Callable[[Any], Any], values: Any) -> np.ndarray:
        """Zero is put one step of the series below the lowest dose."""
        name, values = str(getattr(values, "name", None) or "a term"), np.asarray(values, float)
        if (values < 0).any():
            raise InputError(f"The formula takes the logarithm of {name}, which has negative values.")
        if (values == 0).any() and name not in self._zeros:
            self._zeros[name] = zero_dose(values)
            self.notices.append(
                f"In the logarithm of {name}, zero is taken as {self._zeros[name]:.3g}: one step below the lowest dose."
            )
        return log(np.where(values == 0, self._zeros.get(name, np.nan), values))

    def _require_separable(self) -> None:
        if tied := [term for term, known in zip(self.terms, estimable(self.columns), strict=True) if not known]:
            raise InputError(
                f"The design is confounded: these fits cannot tell apart the effects of "
                f"{listing(term for term in tied if term != 'Intercept')}. Take one out of the formula, or add fits in "
                "which they vary separately."
            )
        for name, levels in self.groups.items():
            if rank(np.hstack([self.columns, levels])) == len(self.terms) < len(self.columns):
                raise InputError(
                    f"The design is confounded: the levels of ({name}) are those of the other terms, so the variation "
                    "between them cannot be known. Add more donors or experiments to each group."
                )


def design_matrices(design: Any, text: str, conditions: Sequence[str]) -> tuple[list[str], Matrices]:
    """From a design as the user gave it: the conditions that it names, in the order of the matrices' rows."""
    design = Design(design)
    formula, named = Formula(text, design.columns), design.match({name: name for name in conditions})
    return named, Matrices(formula, design.table(formula.variables, range(len(named))))


def zero_dose(doses: np.ndarray) -> float:
    """Where zero goes on a logarithmic scale."""
    positive = np.unique(doses[doses > 0])
    return positive[0] / (max(np.median(positive[1:] / positive[:-1]), 2) if len(positive) > 1 else 10)


def rank(columns: np.ndarray) -> int:
    return columns.shape[1] - _unseen(columns).shape[1]


def estimable(columns: np.ndarray) -> np.ndarray:
    """For each coefficient, whether those rows fix it."""
    return np.abs(_unseen(columns)).max(axis=1, initial=0) < 1e-6


def _unseen(columns: np.ndarray) -> np.ndarray:
    sizes = np.abs(columns).max(axis=0, initial=0)
    return linalg.null_space(columns / np.where(sizes > 0, sizes, 1), 1e-10)


def _dense(matrix: Any) -> np.ndarray:
    """A slope's covariate is scaled to at most 1, so that one prior suits every standard deviation."""
    matrix = np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix, float)
    return matrix / np.abs(matrix).max()
