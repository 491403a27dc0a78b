"""Formulas against matrices that are built by hand."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tcellbayes as tb
from tcellbayes._contrasts.matrices import design_matrices

RNG = np.random.default_rng(0)
DESIGN = pd.DataFrame(
    list(product(["no", "yes"], ["no", "yes"], ["KO", "WT", "het"], [0, 3, 10], [0, 1])),
    columns=["IL2", "drug", "genotype", "dose", "sex"],
)
DESIGN["age"], DESIGN["cells"] = RNG.integers(20, 70, len(DESIGN)), RNG.integers(10**6, 10**8, len(DESIGN))
DESIGN["condition"] = [f"c{row}" for row in DESIGN.index]
AGE, CELLS = DESIGN["age"].astype(float), DESIGN["cells"].astype(float)


def groups(column, reference, *others):
    return column, reference, {f"{column}: {x} against {reference}": 1.0 * (DESIGN[column] == x) for x in others}


# As written: its column, the value that stands for the reference, and each of its own columns under its description.
FACTORS = {
    "IL2": groups("IL2", "no", "yes"),
    "T(IL2,'yes')": groups("IL2", "yes", "no"),
    "drug": groups("drug", "no", "yes"),
    "T(drug, ref='yes')": groups("drug", "yes", "no"),
    "genotype": groups("genotype", "het", "KO", "WT"),
    "T(genotype,'WT')": groups("genotype", "WT", "KO", "het"),
    "C(dose)": groups("dose", 0, 3, 10),
    "T(dose, 10)": groups("dose", 10, 0, 3),
    "sex": groups("sex", 0, 1),
    "age": ("age", AGE.median(), {"age: each unit": AGE}),
    "log2(age)": ("age", AGE.median(), {"age: each doubling": np.log2(AGE)}),
    "I(-age**2)": ("age", AGE.median(), {"I(-age ** 2)": -(AGE**2)}),
    "I((1-age)*2)": ("age", AGE.median(), {"I((1 - age) * 2)": (1 - AGE) * 2}),
    "center(age)": ("age", AGE.median(), {"center(age)": AGE - AGE.mean()}),
    "I(cells**3)": ("cells", CELLS.median(), {"I(cells ** 3)": CELLS**3}),
}


def matrices(formula):
    return design_matrices(DESIGN, formula, list(DESIGN["condition"]))[1]


def columns_of(made):
    return {made.describe(term): column for term, column in zip(made.terms[1:], made.columns.T[1:], strict=True)}


def assert_columns(made, wanted):
    assert len(made.terms) == len(wanted) + 1
    assert columns_of(made).keys() == wanted.keys()
    for name, column in columns_of(made).items():
        np.testing.assert_allclose(column, wanted[name], err_msg=name)


@settings(max_examples=60)
@given(
    st.lists(st.sampled_from(list(FACTORS)), min_size=2, max_size=3, unique_by=lambda name: FACTORS[name][0]),
    st.sampled_from("+*/"),
)
def test_a_formula_gives_the_matrix_built_by_hand(names, operator):
    first, second, *rest = names
    (column, reference, outer), inner = FACTORS[first], FACTORS[second][2]
    wanted = outer | (inner if operator != "/" else {})
    if operator == "/" and first not in ("sex", *list(FACTORS)[9:]):  # within each group, the reference too
        outer = {f"{column}: {level}": 1.0 * (DESIGN[column] == level) for level in DESIGN[column].unique()}
    if operator != "+":
        wanted |= {f"{a} × {b}": outer[a] * inner[b] for a in outer for b in inner}
    made = matrices(" + ".join([f"{first}{operator}{second}", *rest]))
    assert_columns(made, wanted | (FACTORS[rest[0]][2] if rest else {}))
    for column, reference, _ in map(FACTORS.get, names):
        assert made.reference(column) == reference
    row = DESIGN.iloc[17]
    np.testing.assert_allclose(made.at({name: row[name] for name in made.formula.covariates}), made.columns[[17]])


def test_the_reference_is_a_real_culture():
    assert matrices("T(IL2,'yes')*drug + sex").at({}).tolist() == [[1, 0, 0, 0, 0]]
    assert matrices("genotype*dose").reference("dose") == 0
    assert matrices("genotype + dose").reference("dose") == 3


def test_brackets_keep_two_terms_apart():
    made = matrices("I((age+1)*sex) + I(age+1*sex)")
    assert_columns(made, {"I((age + 1) * sex)": (AGE + 1) * DESIGN["sex"], "I(age + 1 * sex)": AGE + DESIGN["sex"]})


@pytest.mark.parametrize("formula", ["poly(age,0)", "poly(age,1.5)", "poly(age,7)", "I(age**2**3)", "I(age**0)"])
def test_odd_powers_are_refused(formula):
    with pytest.raises(tb.InputError, match=r"degree from 1 to 6|a power must be"):
        matrices(formula)
