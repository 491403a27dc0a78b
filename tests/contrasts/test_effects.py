import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tcellbayes as tb
from tcellbayes._model.settings import Settings
from tcellbayes._refits.mixed_models import mixed_models
from tests.studies import moved

DESIGN = pd.DataFrame(
    {
        "condition": [f"{group} {donor}" for group in ("WT", "KO") for donor in "abcd"],
        "group": ["WT"] * 4 + ["KO"] * 4,
        "donor": list("abcd") * 2,
        "dose": [0, 0.1, 1, 10, 10, 1, 0.1, 0],
    }
)
OWN_PACE = {"a": 0.7, "b": 0.9, "c": 1.1, "d": 1.3}


@pytest.fixture(scope="module")
def fits():
    """Donors differ widely in their onset; in each, the knock-out's is 20% later and its division never stops."""
    return {
        f"plate-{row.condition}": moved(
            row.condition,
            settled=True,
            onset_median=OWN_PACE[row.donor] * (1.2 if row.group == "KO" else 1),
            stop_median=3 if row.group == "KO" else 1,
        )
        for row in DESIGN.itertuples()
    }


def effects(fits, formula="group", design=DESIGN):
    return tb.effects(fits, design, formula, seed=1, progress=False)


@pytest.fixture(scope="module")
def paired(fits):
    return effects(fits, "T(group, 'WT') + (1|donor)")


def test_pairing_finds_what_the_donors_variation_hides(fits, paired):
    row = paired.summary().loc["first_division_time"].iloc[0]
    medians = np.log([fit.findings().loc["first_division_time", "median"] for fit in fits.values()])
    assert row["ratio"] == pytest.approx(np.exp(medians[4:].mean() - medians[:4].mean()), rel=0.01)
    assert (row["differs"], row["prior_driven"]) == (1, 0)
    assert "group: KO against WT.\n  Clear: time of first division, " in repr(paired)
    assert paired.summary().attrs["converged"]
    assert effects(fits).summary().loc[("first_division_time", "group[WT]"), "differs"] == 0


def test_a_group_beyond_the_last_harvest_gives_a_direction_and_a_bound(paired):
    row = paired.summary().loc["division_stop_time"].iloc[0]
    assert np.isnan(row["ratio"])
    assert 1 < row["ratio_lower"] < row["ratio_upper"] == np.inf
    assert "beyond the last harvest in plate-KO a" in row["note"]
    (ax,) = paired.plot().axes
    line = paired.summary().index.get_loc(("division_stop_time", row.name))
    assert [[ax.get_xlim()[1], line]] in [x.get_xydata().tolist() for x in ax.lines if x.get_marker() == ">"]


def test_one_fit_in_each_group_cannot_show_a_difference(fits):
    found = effects(fits, design=DESIGN.iloc[[0, 7]])
    assert "variation between donors cannot be known" in repr(found)
    assert "Not in the design, and so left out: plate-WT b" in repr(found)
    assert not found.summary()["differs"].any()
    assert found.summary().dropna()["prior_driven"].all()


def test_fits_that_did_not_converge_or_divide_are_named(fits, caplog):
    found = effects(fits | {"plate-WT a": moved("WT a", division=1e-4)})
    assert "NOT CONVERGED, and included all the same: plate-WT a." in caplog.text
    assert "NOT CONVERGED" in found.summary().columns.name
    row = found.summary().loc["first_division_time"].iloc[0]
    assert (row["fits"], row["note"]) == (7, "Does not apply to plate-WT a.")


def test_a_fit_with_another_option_of_the_process_is_noticed(fits, paired):
    newer = tb.load(Path(__file__).parents[1] / "released" / "fit-2-pymc6.nc")
    assert newer.settings["destiny"]
    design = pd.DataFrame({"fit": ["plate-WT a", "plate-WT b", "newer"], "group": ["WT", "WT", "KO"]})
    notice = "different models: plate-WT a, plate-WT b against newer. They differ in [^.]*destiny"
    assert re.search(notice, repr(effects(fits | {"newer": newer}, design=design)))
    assert "different models" not in repr(paired)


def test_a_zero_dose_has_a_place_on_the_log_axis(fits):
    found = effects(fits, "group + np.log10(dose)")
    assert "zero is taken as 0.01" in repr(found)
    ax = found.plot().axes[-1]
    assert ax.get_xticks().tolist() == pytest.approx([-2, -1, 0, 1])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0", "0.1", "1", "10"]


def test_a_design_is_read_from_a_workbook_or_a_continental_file(fits, tmp_path):
    wanted = effects(fits, "dose").summary()
    DESIGN.to_csv(tmp_path / "design.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    named = DESIGN.assign(condition="plate-" + DESIGN["condition"]).rename(columns={"condition": "Fit"})
    named.to_excel(tmp_path / "design.xlsx", startrow=2, index=False)
    for name in ("design.csv", "design.xlsx"):
        assert effects(fits, "dose", tmp_path / name).summary().equals(wanted)


@pytest.mark.parametrize(
    ("design", "formula", "message"),
    [
        (DESIGN.replace("KO b", "KO x"), "group", "index 5, column 'condition': 'KO x' matches no fit"),
        (DESIGN.replace("KO b", "KO a"), "group", "has an earlier row"),
        (DESIGN.drop(columns="condition"), "group", "no column headed condition"),
        (DESIGN.replace(10, np.nan), "dose", "index 3, column 'dose': dose is missing"),
        (DESIGN.assign(day=[1] * 4 + [2] * 4), "group + day + dose", r"confounded.* of group\[WT\], day\. "),
        (DESIGN.assign(day=[1] * 4 + [2] * 4), "group + (1|day)", r"confounded: the levels of \(1\|day\)"),
        (DESIGN.iloc[:4], "group", "group is WT in every fit"),
        (DESIGN, "grup", "Did you mean 'group'"),
        (DESIGN, "log(group)", "holds text"),
        (DESIGN, "y ~ group", "no left side"),
        (DESIGN, "0 + group", "needs its intercept"),
        (DESIGN, "group +", "cannot be read"),
        (DESIGN, "group dose", "lacks an operator"),
        (DESIGN, "T(group, 'wild')", "does not suit the design"),
    ],
)
def test_mistakes_are_named(fits, design, formula, message):
    with pytest.raises(tb.InputError, match=message):
        effects(fits, formula, design)


@pytest.mark.parametrize(
    "formula",
    ["open('{}', 'w')", "np.save('{}', dose)", "log(dose.to_csv('{}'))", "I(open('{}', 'w'))", "{{open('{}', 'w')}}"],
)
def test_a_formula_is_never_run(fits, formula, tmp_path):
    with pytest.raises(tb.InputError, match="never run as code"):
        effects(fits, formula.format(tmp_path / "made"))
    assert not list(tmp_path.iterdir())


def test_different_likelihoods_are_named():
    none, estimated = Settings(noise="none"), Settings(noise="estimated")
    assert mixed_models({"a": none, "b": Settings(noise="none", initial_cells=1e4)}) == []
    (notice,) = mixed_models({"a": estimated, "b": none, "c": estimated})
    assert 'noise = "estimated" for a, c; noise = "none" for b' in notice
