import datetime

import numpy as np
import pandas as pd
import pytest

import tcellbayes as tb
from tests.assay.tables import run, says, table
from tests.cytometry import simulated

DONORS = {"a": [1.6, 0.8], "b": [1.0, 0.6]}  # suppressed by 50 and 40%


def suppression(found):
    return found.summary().query("quantity == 'suppression'")["median"].round(6).to_dict()


def test_a_workbook_with_merged_donors_and_ratios_that_became_times(tmp_path):
    frame = table(DONORS, [datetime.time(0, 1), datetime.time(1, 4)], "Treg:Teff").assign(Donor=["a", None, "b", None])
    frame.to_excel(tmp_path / "plate.xlsx", index=False)
    assert suppression(run(tmp_path / "plate.xlsx", "treg:teff", "donor")) == {"suppression[1:4]": 45}
    assert suppression(run(tmp_path / "plate.xlsx", pair="donor")) == {"suppression[1:4]": 45}


def test_a_tidy_table_keeps_columns_that_would_otherwise_mean_something_else():
    wide = table(DONORS, [0, 10], "Dilution").rename(columns={"Donor": "ID"})
    tidy = wide.melt(["ID", "Dilution"], var_name="generation", value_name="count").assign(Time=4)
    assert suppression(run(tidy, "Dilution", "ID")) == {"suppression[10]": 45}


def test_a_sample_sheet_or_a_pattern_gives_the_doses_and_donors():
    frame = table(DONORS, [0, 10], "Dose")
    names = frame["Donor"] + "_" + frame["Dose"].astype(str) + ".fcs"
    counts, sheet = frame.iloc[:, 2:].assign(sample=names), pd.DataFrame({"file": names, "Buffy": frame["Donor"]})
    by_sheet = run(counts, "IL-2", "Buffy", samples=sheet.assign(**{"IL-2": frame["Dose"]}))
    assert suppression(by_sheet) == suppression(run(counts, "dose", "donor", pattern="{donor}_{dose}"))
    assert suppression(by_sheet) == {"suppression[10]": 45}


def test_generations_down_and_ratios_across():
    long = table(DONORS, ["0:1", "1:2"]).melt(["Donor", "Condition"], var_name="Generation")
    across = long.pivot(index=["Donor", "Generation"], columns="Condition", values="value").reset_index()
    with_donors = run(across, "condition", "Donor")
    assert suppression(with_donors) == {"suppression[1:2]": 45}


def test_a_table_for_each_donor_under_its_name(tmp_path):
    frame = table(DONORS, ["0:1", "1:2"], "Treg:Teff").set_index("Donor")
    (tmp_path / "in.csv").write_text("\n".join(f"Donor {d}\n{frame.loc[d].to_csv(index=False)}" for d in DONORS))
    assert suppression(run(tmp_path / "in.csv", "Treg:Teff", "Donor")) == {"suppression[1:2]": 45}


def test_conditions_may_have_any_header_and_other_columns_are_kept():
    frame = table(DONORS, ["none", "X"], "Additive").assign(Viability=[90, 80, 70, 60])
    found = run(frame, pair="Donor", columns={"condition": "Additive"})
    assert suppression(found) == {"suppression[X]": 45}
    assert list(found.wells()["Viability"]) == [90, 80, 70, 60]
    assert suppression(run(frame, pair="Donor", control="none")) == {"suppression[X]": 45}


def test_one_harvest_is_chosen_from_several():
    frame = pd.concat([table(DONORS, [0, 1]).assign(Day=3), table(DONORS, [1, 0]).assign(Day=4)])
    data = tb.read(frame, unit="events")
    assert suppression(run(data, "condition", "replicate", time=72)) == {"suppression[1]": 45}
    with pytest.raises(tb.InputError, match=r"harvests at 72, 96 h.*--time"):
        run(data)


def test_groups_share_the_controls_that_belong_to_none():
    frame = table({"a": [1.6, 0.8, 0.4], "b": [1.0, 0.6, 0.2]}, [0, 5, 5], "Dose").assign(Drug=["none", "X", "Y"] * 2)
    assert suppression(run(frame, "Dose", "Donor")) == {"suppression[X, 5]": 45, "suppression[Y, 5]": 77.5}


def test_groups_of_other_animals_share_them_too():
    frame = table({"a": [1.6], "b": [1.6], "c": [0.8], "d": [0.4]}, [0], "Dose")
    frame = frame.assign(Dose=[0, 0, 5, 5], Drug=["none", "none", "X", "Y"])
    assert suppression(run(frame, "Dose")) == {"suppression[X, 5]": 50, "suppression[Y, 5]": 75}


def test_a_column_that_says_the_dose_again_makes_no_groups():
    frame = table(DONORS, [0, 5], "Ratio").assign(Treatment=["alone", "with Treg"] * 2)
    assert suppression(run(frame, "Ratio", "Donor")) == {"suppression[5]": 45}


def test_an_unknown_column_that_parts_repeated_wells_is_pointed_out():
    frame = pd.concat([table(DONORS, [0, 5], "Dose").assign(Feeder=kind, Well=kind) for kind in "XY"])
    assert says(run(frame, "Dose", "Donor"), "differ in 'Feeder'")


def test_the_control_is_named_or_recognised_and_unstimulated_wells_are_not_it():
    frame = table({"a": [0.01, 0.8, 1.6], "b": [0.01, 0.6, 1.0]}, ["unstimulated", "drug", "DMSO"])
    assert suppression(run(frame, pair="Donor"))["suppression[drug]"] == 45
    chosen = run(frame, pair="Donor", control="Drug", condition=["drug", "dmso"])
    assert list(suppression(chosen)) == ["suppression[DMSO]"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"dose": "Doze"}, "--dose .* names no column.*Dose"),
        ({"dose": "Dose", "pair": "dose"}, "different columns"),
        ({"dose": "Dose", "control": 5}, "the control is the lowest"),
        ({"dose": "Dose", "condition": 5}, "needs a control and a dose"),
        ({"dose": "Donor"}, "'a' is not a dose"),
        ({"control": "vehicle"}, "is no condition"),
        ({"dose": 1}, "header of a column"),
        ({"shet": 1}, "Did you mean 'sheet'"),
    ],
)
def test_a_mistaken_argument_is_named(keywords, message):
    with pytest.raises(tb.InputError, match=message):
        run(table(DONORS, [0, 5], "Dose"), **keywords)


def test_a_row_entered_twice_is_refused():
    tidy = table(DONORS, [0, 5]).melt(["Donor", "Condition"], var_name="generation", value_name="count")
    with pytest.raises(tb.InputError, match="duplicate"):
        run(pd.concat([tidy, tidy[:1]]))


def test_the_counts_of_peaks_go_straight_in(tmp_path):
    rng, cytometer = np.random.default_rng(1), simulated.Cytometer()
    chances = {"0:1": [0.1, 0.2, 0.3, 0.4], "1:2": [0.5, 0.25, 0.15, 0.1]}
    sheet = pd.DataFrame(
        [(f"{d}{r[0]}.fcs", d, r) for d in "ab" for r in chances], columns=["file", "Donor", "Treg:Teff"]
    )
    for file, _, ratio in sheet.to_numpy():
        simulated.write_fcs(
            tmp_path / file, {"CTV": cytometer.events(rng, rng.choice(4, 5000, p=chances[ratio]), 50_000)}
        )
    peaks = tb.peaks(tmp_path, "CTV", sheet, undivided=50_000, progress=False)
    peaks.to_frame().to_csv(tmp_path / "counts.csv", index=False)
    control, treated = (np.average(range(4), weights=own / 2.0 ** np.arange(4)) for own in chances.values())
    for counts in (peaks, tmp_path / "counts.csv"):
        found = suppression(tb.assay(counts, "Treg:Teff", "Donor"))
        assert found == {"suppression[1:2]": pytest.approx(100 * (1 - treated / control), abs=2)}
