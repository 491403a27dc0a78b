"""From a formula in Bambi's notation and a design to matrices.

``formulae`` would call any function that a formula names. So its syntax tree is checked first, and may hold only
columns, numbers and the few functions named here.
"""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from formulae import design_matrices, expr
from formulae.environment import Environment
from formulae.parser import Parser
from formulae.scanner import Scanner
from scipy import linalg

from tcellbayes._errors import InputError, suggest
from tcellbayes._files.sheets.cells import listing

_LOGS = {"log": np.log, "log2": np.log2, "log10": np.log10}
_CATEGORIES = ("C", "T")
_FUNCTIONS = (*_CATEGORIES, *_LOGS, "sqrt", "center", "scale", "standardize", "poly", "I")
_EXAMPLE = 'Write it like "genotype + log10(dose) + (1|donor)".'
_LONGEST, _HIGHEST_POWER = 500, 6


class Formula:
    """`variables` are the columns that it uses; `arithmetic` must be numbers, and `logged` are under a logarithm."""

    def __init__(self, text: str, columns: Collection[str]) -> None:
        if not isinstance(text, str) or not text.strip() or len(text) > _LONGEST:
            raise InputError(f"The formula must be text of 1 to {_LONGEST} characters. {_EXAMPLE}")
        self.text, self._columns = text.strip().removeprefix("~").strip(), columns
        if "~" in self.text:
            raise InputError(f"The formula takes no left side, since every finding is a response. {_EXAMPLE}")
        try:
            parser = Parser(Scanner(self.text).scan())
            tree = parser.parse()
        except Exception:  # the parser raises errors of every kind
            raise InputError(
                f"The formula {text!r} cannot be read. {_EXAMPLE} Put `backticks` round odd names."
            ) from None
        if not parser.at_end():
            raise InputError(f"The formula {text!r} lacks an operator. {_EXAMPLE} Put `backticks` round odd names.")
        uses = list(self._uses(tree, ()))
        self.variables = list(dict.fromkeys(name for name, _ in uses))
        self.covariates = list(dict.fromkeys(name for name, calls in uses if "|" not in calls))
        self.arithmetic = {name for name, calls in uses if set(calls) - {"|", *_CATEGORIES}}
        self.logged = {name for name, calls in uses if set(calls) & set(_LOGS)}
        self.grouped = {name for name, calls in uses if set(calls) & set(_CATEGORIES)}

    def _uses(self, node: Any, calls: tuple[str, ...]) -> Iterator[tuple[str, tuple[str, ...]]]:
        """Each column with the functions around it, where "|" stands for a group's term and "I" for arithmetic."""
        inside = bool(set(calls) - {"|"})
        match node:
            case expr.Variable(level=None) | expr.QuotedName():
                name = node.name.lexeme if isinstance(node, expr.Variable) else node.expression.lexeme[1:-1]
                if name not in self._columns:
                    raise InputError(f"The formula names {name!r}, which is no column. {suggest(name, self._columns)}")
                yield name, calls
            case expr.Literal(value=int() | float()):
                pass
            case expr.Grouping():
                yield from self._uses(node.expression, calls)
            case expr.Unary():
                yield from self._uses(node.right, (*calls, "I") if inside else calls)
            case expr.Binary() if node.operator.lexeme != "**" or _is_power(node.right):
                calls += ("I",) if inside else ("|",) * (node.operator.lexeme == "|")
                found = [*self._uses(node.left, calls), *self._uses(node.right, calls)]
                if inside and not found:
                    raise InputError("The formula does arithmetic on numbers alone. Write the result instead.")
                yield from found
            case expr.Call(callee=expr.Variable(), args=[first, *options]):
                name = node.callee.name.lexeme
                name = name.removeprefix("np.") if name.removeprefix("np.") in (*_LOGS, "sqrt") else name
                if name not in _FUNCTIONS:
                    raise InputError(
                        f"A formula is never run as code, and cannot call {name!r}. It knows {', '.join(_FUNCTIONS)}."
                    )
                options = [x.value if isinstance(x, expr.Assign) else x for x in options]
                if not all(
                    isinstance(x, expr.Literal) if name == "T" else name == "poly" and _is_power(x) for x in options
                ):
                    raise InputError(
                        f"In the formula, {name} has an argument that it cannot take. "
                        "Only T(group, 'control') and poly(dose, 2) take a second."
                    )
                yield from self._uses(first, (*calls, name))
            case _:
                raise InputError(f"The formula {self.text!r} holds something other than columns and terms. {_EXAMPLE}")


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
        functions = {name: partial(self._log, log) for name, log in _LOGS.items()} | {"sqrt": np.sqrt}
        try:
            with np.errstate(all="ignore"):
                made = design_matrices(
                    formula.text, table, "error", Environment([functions | {"np": SimpleNamespace(**functions)}])
                )
        except InputError:
            raise
        except Exception as error:  # as from the parser
            raise InputError(f"The formula {formula.text!r} does not suit the design ({error}). {_EXAMPLE}") from None
        self._common = made.common
        if made.common is None or "Intercept" not in made.common.terms or len(made.common.terms) < 2:
            raise InputError(f"The formula needs its intercept, and a term whose effect is wanted. {_EXAMPLE}")
        frame = made.common.as_dataframe()
        self.terms, self.columns = list(map(str, frame.columns)), frame.to_numpy(float)
        self.groups = {name: _dense(made.group[name]) for name in (made.group.terms if made.group else ())}
        if not all(np.isfinite(x).all() for x in (self.columns, *self.groups.values())):
            raise InputError(
                f"The formula {formula.text!r} has no finite value for some fits. Check the design's numbers."
            )
        self._require_separable()

    def at(self, values: Mapping[str, Any]) -> np.ndarray:
        """Rows of `columns` for those values, with other numbers at their median and groups at their reference."""
        rows = self.table.iloc[[0] * max([1, *map(np.size, values.values())])].reset_index(drop=True)
        for name in self.formula.covariates:
            column = self.table[name]
            continuous = name in self.numeric and name not in self.formula.grouped
            value = values.get(name, column.median() if continuous else self._reference(name))
            rows[name] = pd.Series(value, rows.index, float if continuous else column.dtype)
        rows = pd.concat([self.table, rows], ignore_index=True)  # formulae wants to see every level
        return np.asarray(self._common.evaluate_new_data(rows).design_matrix, float)[len(self.table) :]

    def describe(self, term: str) -> str:
        """What a term's effect compares."""
        for name in self.formula.covariates:
            for level in self.table[name].unique():
                if re.fullmatch(
                    rf"({re.escape(name)}|[CT]\(`?{re.escape(name)}`?(,[^:]*)?\))\[{re.escape(str(level))}\]", term
                ):
                    return f"{name}: {level} against {self._reference(name)}"
            steps = {name: "unit", f"log10({name})": "tenfold step", f"log2({name})": "doubling"}
            if step := steps.get(term.removeprefix("np.")):
                return f"{name}: each {step}"
        return term

    def _reference(self, name: str) -> Any:
        """The level that no term names."""
        levels = self.table[name].drop_duplicates().sort_values().tolist()
        return next((x for x in levels if not any(name in term and f"[{x}]" in term for term in self.terms)), levels[0])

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


def _is_power(node: Any) -> bool:
    return isinstance(node, expr.Literal) and isinstance(node.value, int | float) and node.value <= _HIGHEST_POWER
