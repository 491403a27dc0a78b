"""A formula in Bambi's notation, read and checked.

``formulae`` would call any function that a formula names. So its syntax tree is checked first, and may hold only
columns, numbers and the few functions named here.
"""

from collections.abc import Collection, Iterator
from copy import deepcopy
from typing import Any

import numpy as np
from formulae import expr
from formulae.parser import Parser
from formulae.resolver import Resolver
from formulae.scanner import Scanner
from formulae.terms import Model
from formulae.token import Token

from tcellbayes._errors import InputError, suggest

BRACKETS = ""  # the name of a function that changes nothing, so that a call of it is written as brackets
LOGS = {"log": np.log, "log2": np.log2, "log10": np.log10}
_CATEGORIES = ("C", "T")
_FUNCTIONS = (*_CATEGORIES, *LOGS, "sqrt", "center", "scale", "standardize", "poly", "I")
EXAMPLE = 'Write it like "genotype + log10(dose) + (1|donor)".'
_LONGEST, _HIGHEST_POWER = 500, 6


class Formula:
    """`variables` are the columns that it uses; `arithmetic` must be numbers, and `logged` are under a logarithm.

    `grouped` are made into groups, and `references` has the level that T names for any of them.
    """

    def __init__(self, text: str, columns: Collection[str]) -> None:
        if not isinstance(text, str) or not text.strip() or len(text) > _LONGEST:
            raise InputError(f"The formula must be text of 1 to {_LONGEST} characters. {EXAMPLE}")
        self.text, self._columns = text.strip().removeprefix("~").strip(), columns
        if "~" in self.text:
            raise InputError(f"The formula takes no left side, since every finding is a response. {EXAMPLE}")
        try:
            parser = Parser(Scanner(self.text).scan())
            tree = parser.parse()
        except Exception:  # the parser raises errors of every kind
            raise InputError(
                f"The formula {text!r} cannot be read. {EXAMPLE} Put `backticks` round odd names."
            ) from None
        if not parser.at_end():
            raise InputError(f"The formula {text!r} lacks an operator. {EXAMPLE} Put `backticks` round odd names.")
        self.references: dict[str, Any] = {}
        self._tree, uses = tree, list(self._uses(tree, ()))
        self.variables = list(dict.fromkeys(name for name, _ in uses))
        self.covariates = list(dict.fromkeys(name for name, calls in uses if "|" not in calls))
        self.arithmetic = {name for name, calls in uses if set(calls) - {"|", *_CATEGORIES}}
        self.logged = {name for name, calls in uses if set(calls) & set(LOGS)}
        self.grouped = {name for name, calls in uses if set(calls) & set(_CATEGORIES)}

    def terms(self) -> Model:
        """The terms for ``formulae``. It lets them share components, though each must code its groups its own way."""
        model = Resolver(_as_in_python(self._tree)).resolve()
        model = model if isinstance(model, Model) else Model(model)
        for term in model.common_terms:
            if hasattr(term, "components"):
                term.components = deepcopy(term.components)
        return model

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
            case expr.Binary() if _raises(node) and (_raises(node.left) or not _is_power(node.right)):
                raise InputError(f"In the formula, a power must be one number above 0 and up to {_HIGHEST_POWER}.")
            case expr.Binary():
                calls += ("I",) if inside else ("|",) * (node.operator.lexeme == "|")
                found = [*self._uses(node.left, calls), *self._uses(node.right, calls)]
                if inside and not found:
                    raise InputError("The formula does arithmetic on numbers alone. Write the result instead.")
                yield from found
            case expr.Call(callee=expr.Variable(), args=[first, *options]):
                name = node.callee.name.lexeme
                name = name.removeprefix("np.") if name.removeprefix("np.") in (*LOGS, "sqrt") else name
                if name not in _FUNCTIONS:
                    raise InputError(
                        f"A formula is never run as code, and cannot call {name!r}. It knows {', '.join(_FUNCTIONS)}."
                    )
                options = [x.value if isinstance(x, expr.Assign) else x for x in options]
                if name == "poly" and not all(_is_power(x) and isinstance(x.value, int) for x in options):
                    raise InputError(f"In the formula, poly takes a degree from 1 to {_HIGHEST_POWER}: poly(dose, 2).")
                if not all(isinstance(x, expr.Literal) and name in ("T", "poly") for x in options):
                    raise InputError(
                        f"In the formula, {name} has an argument that it cannot take. "
                        "Only T(group, 'control') and poly(dose, 2) take a second."
                    )
                inner = list(self._uses(first, (*calls, name)))
                if name == "T" and options and isinstance(first, expr.Variable | expr.QuotedName):
                    self.references.setdefault(inner[0][0], options[0].value)
                yield from inner
            case _:
                raise InputError(f"The formula {self.text!r} holds something other than columns and terms. {EXAMPLE}")


def _as_in_python(node: Any, inside: bool = False) -> Any:
    """Within a call, ``formulae`` reads -a**2 as (-a)**2, and leaves brackets out of the term's name."""
    match node:
        case expr.Call():
            return expr.Call(node.callee, [_as_in_python(node.args[0], True), *node.args[1:]])
        case expr.Grouping() if inside:
            return expr.Call(expr.Variable(Token("IDENTIFIER", BRACKETS)), [_as_in_python(node.expression, True)])
        case expr.Grouping():
            return expr.Grouping(_as_in_python(node.expression))
        case expr.Unary():
            return expr.Unary(node.operator, _as_in_python(node.right, inside))
        case expr.Binary(left=expr.Unary() as signed) if inside and node.operator.lexeme == "**":
            return _as_in_python(
                expr.Unary(signed.operator, expr.Binary(signed.right, node.operator, node.right)), True
            )
        case expr.Binary():
            return expr.Binary(_as_in_python(node.left, inside), node.operator, _as_in_python(node.right, inside))
    return node


def _is_power(node: Any) -> bool:
    return isinstance(node, expr.Literal) and isinstance(node.value, int | float) and 0 < node.value <= _HIGHEST_POWER


def _raises(node: Any) -> bool:
    return isinstance(node, expr.Binary) and node.operator.lexeme == "**"
