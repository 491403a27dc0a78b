"""The benchmarks' simulators count their truth on lines of descent, and their data on whole families."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.simulators import plates, transfers


def test_a_plates_cohort_is_what_its_truth_says():
    exact = {"well_error": 0, "bead_error": 0, "spill": 0, "sampled": 1, "last_gate": 14}
    settings = replace(plates.varied(3), a={0: {}}, b={0: {}}, harvests=(70,), cells=50_000, wells=1, **exact)
    table, truth = plates.simulate(settings, 1), plates.truth(settings).iloc[0]
    cohort = (table["count"] / 2.0 ** table["generation"]).sum() / settings.cells
    assert 1 - cohort == pytest.approx(truth["death_share"], abs=0.01)


def test_drugs_multiply_unless_an_interaction_is_planted():
    plain, planted = (np.log(plates.levers(plates.varied(1, extra))) for extra in (None, {"cycle": 1.2}))
    np.testing.assert_allclose(plain.loc["A 50 B 3"], plain.loc["A 50 B 0"] + plain.loc["A 0 B 3"])
    changed = (planted - plain).stack()
    assert changed[changed != 0].to_dict() == pytest.approx(
        {(f"A {a} B {b}", "cycle"): np.log(1.2) for a in (50, 100) for b in (3, 10)}
    )


def test_a_transfers_cells_are_what_its_truth_says():
    exact = {"take_error": 0, "pace_error": 0, "recovery_error": 0, "events": 10**7}
    settings = transfers.Settings(shares=(0.05, 0.05, 0.3, 0.6, 0), harvests=(80,), mice=3, **exact)
    table, truth = transfers.simulate(settings, 1), transfers.truth(settings).iloc[0]
    assert table["count"].sum() / settings.mice / settings.cells == pytest.approx(truth["peak_expansion"], rel=0.03)


def test_no_divided_cell_leaves_a_blocked_node():
    table = transfers.simulate(replace(transfers.BLOCKED, harvests=(72,), mice=1, cells=3000), 1)
    away = table.query("compartment != 'draining' and generation > 0").groupby("condition")["count"].sum()
    assert away["egress blocked"] == 0 < away["untreated"]


def test_no_cell_divides_after_its_stop_wherever_it_moves():
    exact = {"first_division_spread": 0, "cycle_spread": 0, "stop_spread": 0, "pace_error": 0}
    settings = transfers.Settings(holds={"early": 30}, stop=40, harvests=(96,), mice=1, cells=3000, **exact)
    table = transfers.simulate(settings, 1)
    assert table.query("count > 0")["generation"].max() == 2  # at 28 and 36 h after meeting antigen
