import io

import numpy as np
import pytest
from matplotlib.text import Text

import tcellbayes as tb

WITH_INTERVALS = ["fitted", "predictive", "totals", "parameters", "network", "derived", "indices"]


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


@pytest.mark.parametrize("name", [*WITH_INTERVALS, "residuals", "identifiability", "trace"])
def test_plots_state_their_interval_and_failure_to_converge(odd_fit, name):
    interval = {"prob": 0.8, "kind": "hdi"} if name in WITH_INTERVALS else {}
    figure = getattr(tb.plots, name)(odd_fit, **interval)
    assert figure.get_suptitle().startswith("NOT CONVERGED")
    assert ("80% highest-density" in words(figure)) == bool(interval)
    assert figure.canvas.manager is None  # pyplot does not hold it


def test_points_are_the_tables_medians_and_hollow_where_prior_driven(fit):
    table, figure = fit.summary(), tb.plots.parameters(fit)
    assert "NOT CONVERGED" not in words(figure)
    for family, ax in zip(("gamma", "delta", "alpha", "m"), figure.axes, strict=False):
        rows, (prior, posterior, points) = table[table.index.str.startswith(f"{family}[")], ax.collections
        np.testing.assert_allclose(points.get_offsets()[:, 1], rows["median"])
        np.testing.assert_allclose(np.array(posterior.get_segments())[..., 1], rows[["lower", "upper"]])
        np.testing.assert_allclose(np.array(prior.get_segments())[..., 1], rows[["prior_lower", "prior_upper"]])
        assert (points.get_facecolors() == 1).all(axis=1).tolist() == (rows["prior_driven"] == 1).tolist()


def test_a_figure_saves_as_pdf_and_shows_in_a_notebook(odd_fit):
    figure, pdf = tb.plots.network(odd_fit), io.BytesIO()
    figure.savefig(pdf, format="pdf")
    assert pdf.getvalue().startswith(b"%PDF")
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_prior_predictive_needs_no_fit(model):
    figure = tb.plots.prior_predictive(model, compartment="spleen")
    assert [ax.get_title() for ax in figure.axes] == ["spleen, 20 h", "spleen, 30 h", "spleen, 48 h"]
    assert "prior median" in words(figure)


def test_mistakes_name_the_remedy(fit, model):
    with pytest.raises(tb.InputError, match="Did you mean 'spleen'"):
        tb.plots.predictive(fit, compartment="splen")
    with pytest.raises(tb.InputError, match=r"Model\.sample"):
        tb.plots.parameters(model)
    with pytest.raises(tb.InputError, match="give a Model"):
        tb.plots.prior_predictive(fit)
