import numpy as np
import pytest

import tcellbayes as tb
from tcellbayes._sensitivity.alternatives import BUILT_IN, alternatives, changed_priors


@pytest.fixture(params=["network", "hours", "shared", "timed"])
def spec(request, data, timed_data):
    if request.param == "timed":
        return tb.Model(timed_data, "timed")._spec
    settings = {
        "network": {"priors": {"rho": {"iliac": 3, "spleen": 9}}},
        "hours": {"priors": {"division_hours": [6, 12], "fates": {0: [1, 16, 2]}}},
        "shared": {"pooling": "shared"},
    }
    return tb.Model(data, **settings[request.param])._spec


def test_built_in_alternatives_keep_each_priors_form_and_get_their_numbers(spec):
    for name, other in alternatives(spec, True).items():
        assert [(p.name, p.kind, p.shape) for p in other.priors] == [(p.name, p.kind, p.shape) for p in spec.priors]
        for before, after in zip(spec.priors, other.priors, strict=True):
            wanted = before.numbers if before.name == "start_error" else BUILT_IN[name](before)
            np.testing.assert_allclose(after.numbers.ravel(), wanted.ravel(), rtol=1e-5, atol=1e-9)


def test_they_are_what_their_names_say(spec):
    rng = np.random.default_rng(0)
    draws = {
        name: other.values({prior.name: prior.draw(4000, rng) for prior in other.priors})
        for name, other in (alternatives(spec, True) | {"own": spec}).items()
    }
    spreads = [draws[name]["alpha"][:, 1].std() for name in ("tighter", "own", "wider", "flat")]
    assert spreads == sorted(spreads)
    assert draws["shifted"]["alpha"].mean() > 1.3 * draws["own"]["alpha"].mean()
    assert draws["shifted"]["gamma"].mean() < draws["own"]["gamma"].mean()


def test_a_family_confines_them(model):
    assert changed_priors(model._spec, alternatives(model._spec, "flat", "rho")["flat"]) == ["rho ~ Dirichlet(1, 1)"]


def test_toml_and_python_give_the_same_grid(model, tmp_path):
    path = tmp_path / "priors.toml"
    path.write_text("[slow]\ndivision_hours = [12, 24]\n[grid]\nm = [[1, 4], [1, 20]]\nrho = [1, 5, 9]\n")
    table = {"slow": {"division_hours": [12, 24]}, "grid": {"m": [[1, 4], [1, 20]], "rho": [1, 5, 9]}}
    found = [{n: s.settings for n, s in alternatives(model._spec, given).items()} for given in (path, table)]
    assert found[0] == found[1]
    assert len(found[0]) == 7
    assert found[0]["m = [1, 20]; rho = 5"].priors["m"] == {"default": [1, 20]}


@pytest.mark.parametrize(
    ("refits", "message"),
    [
        ("wide", "Did you mean 'wider'"),
        (["flat", "nope"], "refits is 'nope'"),
        (3, "give True"),
        ({}, "names no alternative"),
        ({"division_hours": [6, 12]}, "under a name of your choice"),
        ({"fates": {"0": [1, 2, 3]}}, "under a name of your choice"),
        ({"a": {"division_hour": [6, 12]}}, "alternative 'a'.*Did you mean 'division_hours'"),
        ({"a": {"onset_median": [6, 12]}}, "changes no prior"),
        ({"grid": {"rho": 2}}, "a list of values"),
        ({"grid": {"rho": list(range(1, 2000))}}, "1,999 combinations"),
    ],
)
def test_mistakes_are_named(model, refits, message):
    with pytest.raises(tb.InputError, match=message):
        alternatives(model._spec, refits)
