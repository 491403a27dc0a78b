import pytest

import tcellbayes as tb
from tcellbayes._model.parameter_files import read_parameters
from tcellbayes._model.settings import Settings, load_settings


def test_presets_are_as_documented():
    assert load_settings("network") == Settings(bounded_noise=True)
    paper, timed = load_settings("paper"), load_settings("timed")
    assert (paper.covariance, paper.noise, paper.totals) == ("paper", "none", False)
    assert (timed.curves, timed.phases, timed.pooled_last_gate) == (("onset", "stop", "death_wave"), 8, True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_builds_on_its_base_and_keywords_on_the_file(tmp_path, encoding):
    path = tmp_path / "mine.toml"
    path.write_text('# µ\nbase = "timed"\nstop = false\nphases = 2\n[priors.m]\n1 = [2, 30]\n', encoding=encoding)
    settings = load_settings(path, phases=4, priors={"m": [1, 1]})
    assert (settings.onset, settings.stop, settings.phases) == (True, False, 4)
    assert settings.priors["m"] == {"1": [2, 30], "default": [1, 1]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("covarience = 'exact'", "Unknown setting 'covarience'. Did you mean 'covariance'"),
        ("noise = 'some'", "noise is 'some'.*estimated, none"),
        ("onset = 'true'", "onset is 'true'; give true or false"),
        ("step = 0", "step is 0"),
        ("step = 1,5", "not valid TOML.*line 1"),
        ("totals = 1", "totals is 1"),
        ("initial_cells = -5", "initial_cells is -5"),
        ("division_hours = [6, 12]", "put it under priors"),
        ("[priors]\nstep = 2", r"step is a setting.*above \[priors\]"),
        ("[priors]\nfates = [1, 2]", r"priors.fates is \[1, 2\]; give three"),
        ("[priors]\nnoise_cv = [0.5, 0.1]", "lower end first"),
        ("[priors.m]\nfirst = [1, 2]", "use generation numbers"),
        ("format = 4", "newer release"),
        ("base = 'mine'", "base is 'mine'"),
        ("", "is empty"),
    ],
)
def test_a_mistake_is_refused_with_the_file_and_the_name(tmp_path, text, message):
    (path := tmp_path / "mine.toml").write_text(text)
    with pytest.raises(tb.InputError, match=f"mine.toml.*{message}"):
        load_settings(path)


def test_an_unknown_preset_names_the_nearest():
    with pytest.raises(tb.InputError, match="Did you mean 'timed'"):
        load_settings("time")


def test_a_models_settings_make_it_again(data):
    for model in (tb.Model(data, "timed", priors={"fates": {0: [1, 30, 2]}}), tb.Model(data, step=2)):
        assert repr(tb.Model(data, **model.settings)) == repr(model)


def test_parameters_are_read_from_a_table_or_toml(tmp_path):
    wanted = tb.Parameters([0.8, 0.5, 0.9], [0.1, 0.4], [0.2], {"spleen": 1.0}, onset=(20, 0.1))
    rows = "delta[0],0.8 delta[1],0.5 delta[2],0.9 gamma[0],0.1 gamma[1],0.4 m[1],0.2 rho[spleen],1 alpha[0],0.1"
    (table := tmp_path / "a.csv").write_text(
        "\n".join(f"parameter,mean {rows} onset_median,20 onset_width,0.1".split())
    )
    (toml := tmp_path / "a.toml").write_text(
        "delta = [0.8, 0.5, 0.9]\ngamma = [0.1, 0.4]\nm = [0.2]\nrho.spleen = 1\nonset = [20, 0.1]"
    )
    assert read_parameters(table, Settings()) == read_parameters(toml, Settings()) == wanted
    table.write_text("parameter,value\ndelta[0],high\ngama[0],0.1\n")
    with pytest.raises(tb.InputError, match=r"(?s)2 problems.*B2.*A3"):
        read_parameters(table, Settings())
