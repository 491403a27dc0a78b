import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.assay.tables import run, says, table

DONORS = {"a": [1.8, 0.9], "b": [1.0, 0.7], "c": [1.5, 0.6], "d": [1.2, 0.7]}
LEVELS = ["control", "drug"]
OWN = np.array([100 * (1 - treated / control) for control, treated in DONORS.values()])


def ends(found, name):
    return list(found.summary().loc[name, ["lower", "upper"]])


def test_paired_suppression_and_changes_have_students_intervals_over_donors():
    found = run(table(DONORS, LEVELS), pair="Donor")
    assert found.summary()["median"]["suppression[drug]"] == pytest.approx(OWN.mean())
    assert ends(found, "suppression[drug]") == pytest.approx(stats.ttest_1samp(OWN, 0).confidence_interval(), abs=1)
    paired = stats.ttest_rel(*np.array([*DONORS.values()]).T[::-1]).confidence_interval()
    assert ends(found, "division_index_change[drug]") == pytest.approx(paired, abs=0.03)
    assert list(found.wells().query("condition == 'drug'")["suppression"]) == pytest.approx(OWN)


def test_more_wells_of_the_same_donors_do_not_narrow_the_claim():
    once = table(DONORS, LEVELS)
    often = pd.concat([once.assign(Well=well) for well in range(10)])
    assert ends(run(often, pair="Donor"), "suppression[drug]") == pytest.approx(
        ends(run(once, pair="Donor"), "suppression[drug]"), abs=1
    )


def test_conditions_are_paired_only_on_request():
    found = run(table(DONORS, LEVELS))
    assert found.summary()["median"]["suppression[drug]"] == pytest.approx(100 * (1 - 2.9 / 5.5))
    assert says(found, "not paired")


def test_a_donor_without_a_control_is_named_and_left_out():
    found = run(table(DONORS | {"e": [None, 0.1]}, LEVELS), pair="Donor")
    assert list(found.summary().loc["suppression[drug]", ["median", "donors"]]) == pytest.approx([OWN.mean(), 4])
    assert found.wells().query("donor == 'e'")["suppression"].isna().all()
    assert says(found, "no control ('control') for donor 'e'")


def test_a_condition_whose_only_donor_has_no_control_is_not_compared():
    donors = {"a": [1.8, 0.9, None], "b": [1.0, None, None], "c": [None, None, 0.2]}
    found = run(table(donors, [*LEVELS, "other"]), pair="Donor").summary().query("quantity == 'suppression'")
    assert found[["median", "donors"]].round().to_dict("index") == {"suppression[drug]": {"median": 50, "donors": 1}}


def test_a_control_that_did_not_divide_is_named_and_left_out():
    found = run(table(DONORS | {"e": [0.004, 0.01]}, LEVELS), pair="Donor")
    assert found.summary()["median"]["suppression[drug]"] == pytest.approx(OWN.mean())
    assert says(found, "of donor 'e' did not divide")
    resting = run(table({"a": [0, 0, 0], "b": [0, 0, 0]}, [0, 1, 2], "Dose"), "Dose", "Donor")
    assert not {"suppression", "ic50"} & set(resting.summary()["quantity"])
    assert says(resting, "needs cells that divide")


def test_one_donor_rests_on_its_wells_and_says_so():
    frame = pd.concat([table({"a": own}, LEVELS).assign(Well=n) for n, own in enumerate([[1.6, 0.7], [1.4, 0.8]])])
    found = run(frame, pair="Donor")
    lower, upper = ends(found, "suppression[drug]")
    assert lower < found.summary()["median"]["suppression[drug]"] == pytest.approx(50)
    assert 55 < upper < 80
    assert says(found, "There is one donor")


def test_one_dose_gives_its_suppression_and_no_ic50():
    found = run(table(DONORS, [0, 5], "Dose"), "Dose", "Donor")
    assert found.summary()["median"]["suppression[5]"] == pytest.approx(OWN.mean())
    assert "ic50" not in found.summary().index
    assert says(found, "at least two doses")
