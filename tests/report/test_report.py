import re
import subprocess
import sys

import numpy as np
import pytest

import tcellbayes as tb
from tcellbayes._posterior.summary import Interval
from tcellbayes._report.pages.methods import methods
from tcellbayes._report.pages.page import cell


def test_the_command_writes_beside_the_fit_without_pymc(timed_fit, tmp_path):
    path = timed_fit.save(tmp_path / "fit.nc")
    script = "import sys; from tcellbayes._cli.main import main; sys.exit(main() or 'pymc' in sys.modules)"
    subprocess.run([sys.executable, "-c", script, "report", str(path), "--prob", "0.9"], check=True)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    titles = re.findall("<h2>(.*)</h2>", page)
    assert (titles[:4], titles[-1]) == (["Findings", "The fit", "Verdict", "What the findings mean"], "Methods")
    assert "90% equal-tailed" in page
    assert "95% equal-tailed" not in page
    assert ("NOT CONVERGED" in page) != timed_fit.converged
    row = timed_fit.derived(0.9).loc["hours_to_first_division"]
    assert f"{cell(row['lower'])} to {cell(row['upper'])}" in page


def test_every_table_and_figure_of_a_bad_fit_warns(odd_report):
    page = odd_report.read_text(encoding="utf-8")
    assert page.count('<strong class="warning">NOT CONVERGED') == page.count("<table>") > 5
    assert page.count('alt="NOT CONVERGED') == page.count("<img") > 5


def test_a_report_cannot_replace_a_fit(fit, tmp_path):
    with pytest.raises(tb.InputError, match=r"ends in \.html"):
        fit.report(tmp_path / "fit.nc")
    assert not list(tmp_path.iterdir())


def gappy_percentages(data):
    table = data.to_frame().query("not (compartment == 'iliac' and time_h == 30)").drop([1, 15])
    table["count"] /= table.groupby(["time_h", "replicate", "compartment"])["count"].transform("sum") / 100
    return tb.Model(tb.read(table, unit="percent"))


def one_sample(data):
    return tb.Model(tb.simulate(tb.Parameters([0.7, 0.9], [0.25]), [20], seed=1))


def before_any_cell_arrives(data):
    theta = tb.Parameters([0.7, 0.5, 0.9], [0.25, 0.4], [0.1], {"spleen": 1})
    return tb.Model(tb.simulate(theta, [4, 8], seed=1), "paper", initial_cells=1e5)


@pytest.mark.filterwarnings(
    "error::RuntimeWarning",
    "error::UserWarning",
    "ignore::RuntimeWarning:arviz_stats",
    "ignore:.*deprecated:UserWarning",  # what a new pyparsing says of an old matplotlib
)
@pytest.mark.parametrize("build", [gappy_percentages, one_sample, before_any_cell_arrives])
def test_awkward_fits_of_one_short_chain(build, unsampled, data, tmp_path):
    page = unsampled(build(data), chains=1, draws=4).report(tmp_path / "r.html").read_text(encoding="utf-8")
    assert "1 chain of 4 draws" in page
    assert not re.search(r"\bnan\b", re.sub('src="[^"]*"', "", page))


def test_methods_describe_the_model_that_was_fitted(fit, timed_fit):
    network, timed = (methods(one._posterior, Interval()) for one in (fit, timed_fit))
    for phrase in ("4 h step", "draining, spleen and iliac", "transit", "rests on the prior"):
        assert phrase in network
        assert phrase not in timed
    for phrase in ("2 h step", "plating", "8 phases", "onset", "random walk", "log-normal likelihood"):
        assert phrase in timed
        assert phrase not in network


def test_the_notebook_view_is_escaped_and_warns(odd_fit):
    view = odd_fit._repr_html_()
    assert "rho[&lt;b&gt;x&lt;/b&gt; $a_$]" in view
    assert "<b>" not in view
    assert "NOT CONVERGED" in view
    assert "prior-driven" in view


@pytest.mark.parametrize(
    ("value", "shown"),
    [(0.5, "0.500"), (99.97, "100"), (609548.2, "610,000"), (1062, "1,062"), (-2.5e-7, "−2.50e−7"), (np.nan, "–")],
)
def test_numbers_keep_three_digits(value, shown):
    assert cell(value) == shown
