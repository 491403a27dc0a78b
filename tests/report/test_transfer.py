"""What is said of an animal with a pool of naive cells."""

from dataclasses import replace

import pytest

import tcellbayes as tb
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import Interval
from tcellbayes._quantities.sentences import as_text, sentences
from tcellbayes._report.pages import display_tables
from tcellbayes._report.tables import Tables
from tcellbayes._sensitivity.refutation import conflicts_of


def tables_of(unsampled, theta):
    fit = unsampled(tb.Model(tb.simulate(theta, [0, 48, 72], 2, 3e4, seed=1), "in_vivo"))
    return Tables(fit._posterior, Interval())


@pytest.fixture(scope="module")
def transfer(unsampled, transfer_theta):
    return tables_of(unsampled, transfer_theta)


@pytest.fixture(scope="module")
def blocked(unsampled, transfer_theta):
    return tables_of(unsampled, replace(transfer_theta, m=[0] * 4))


def test_each_organ_has_its_own_indices(transfer):
    network = transfer.spec.network
    assert len(network.organs) > 1
    assert set(display_tables.indices(transfer)["Compartment"]) == {network.source, *network.organs}


def test_the_wait_for_the_first_division_counts_from_recruitment(transfer):
    assert "from recruitment" in transfer.derived.loc["hours_to_first_division", "definition"]


def test_blocked_egress_is_said_in_words_and_determines_nothing_of_migrants(blocked, transfer):
    assert as_text(blocked.noted_findings).endswith("No cells leave.")
    assert sentences(blocked.noted_findings).count("leave") == 1
    assert {"m[1]", "egress_median", "outside_division"} <= set(blocked.posterior.undetermined)
    assert "egress_median" not in transfer.posterior.undetermined
    assert blocked.derived.filter(like="outside_division_hours", axis=0)["prior_driven"].all()


def test_a_late_egress_is_a_conflict_only_if_cells_may_leave(blocked, transfer, monkeypatch):
    monkeypatch.setattr("tcellbayes._sensitivity.conflict._released", lambda *_: [])

    def contradicted(tables):
        own = tables.posterior
        idata = own.idata.copy(deep=True)
        idata["posterior/timing"].loc[{"timing_term": "egress_median"}] *= 100
        return conflicts_of(Posterior(own.spec, idata, own.run)).loc["egress_median", "contradicted"]

    assert (contradicted(blocked), contradicted(transfer)) == (False, True)
