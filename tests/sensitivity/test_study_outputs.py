"""A study of priors in the report, and from a TOML file."""

import html
import re
from functools import cache

import examples
import pandas as pd
import pytest

import degradation_bayes as db
from degradation_bayes._cli.main import main
from degradation_bayes._output.saving.analysis import example_path

NAME, ENERGY = "adhesive_bond_b", "acceleration[celsius]"
STUDY = """
[data]
dataset = "adhesive_bond_b"
[fit]
seed = 1
[failure]
threshold = 40
at = {celsius = 25}
requirement = {time = 260, reliability = 0.995}
[sensitivity.alternatives]
"<low>" = {"acceleration[celsius]" = {between = [0.3, 0.5]}}
plain = {sigma = "default"}
[sensitivity.sweep."acceleration[celsius]"]
distribution = "Normal"
mu = [0.55, 0.75]
sigma = 0.1
"""


@cache
def study():
    return examples.fit(NAME).prior_sensitivity(
        40,
        {"celsius": 25},
        requirement=db.Requirement(260, 0.995),
        alternatives={"<low>": {ENERGY: db.Prior.between(0.3, 0.5)}, "plain": {"sigma": "default"}},
        sweep={ENERGY: {"distribution": "Normal", "mu": [0.55, 0.75], "sigma": 0.1}},
        progress=False,
    )


def analysis(folder, text=STUDY):
    model = re.search(r"\[model\].*?(?=\[fit\])", example_path(NAME).read_text("utf-8"), re.S)
    (folder / "x.toml").write_text(model[0] + text, "utf-8")
    return ["fit", str(folder / "x.toml"), "--out", str(folder / "out"), "--no-progress"]


@pytest.mark.slow
def test_the_report_holds_the_whole_study_and_its_script_repeats_it(tmp_path):
    found = study()
    page = examples.fit(NAME).report(tmp_path / "r.html", sensitivity=found).read_text("utf-8")
    assert "<low>" not in page
    assert "could not" not in page
    assert re.search('class="lead">(Pass|Fail): ', page)
    section = html.unescape(page.partition('<section id="sensitivity">')[2].partition("</sec")[0])
    for text in found.verdict, *found.decisions.index, "Tipping points", "between 0.3 and 0.5":
        assert text in section
    assert section.count("<img") == 4
    names = {"data": examples.data(NAME)}
    exec(html.unescape(re.search(r"<pre>(import degr.*?)</pre>", page, re.S)[1]), names)
    pd.testing.assert_frame_equal(names["study"].tipping_points, found.tipping_points)
    with pytest.raises(db.DegradationError, match="another fit"):
        names["fit"].report(tmp_path / "other.html", sensitivity=found)


@pytest.mark.slow
def test_the_command_runs_the_study_in_a_file(tmp_path, capsys):
    assert main(analysis(tmp_path)) == 0
    found = study()
    assert found.verdict in " ".join(capsys.readouterr().out.split())
    written = pd.read_csv(tmp_path / "out" / "prior_decisions.csv", index_col=0)
    pd.testing.assert_series_equal(written["probability"], found.decisions["probability"])
    assert (tmp_path / "out" / "prior_tipping_points.csv").exists()
    assert "Tipping points" in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("plain = {sigma", "plain = {sigmaa", "mean 'sigma'"),
        ("mu = [0.55, 0.75]", "mu = 0.55", "needs a list"),
        ("sigma = 0.1", "sigma = -0.1", "sigma"),
        ("seed = 1", 'method = "ml"', "method bayes"),
        ("[sensitivity.alternatives]", "[sensitivity.alternative]", "mean 'alternatives'"),
    ],
)
def test_a_bad_study_is_refused_before_the_fit(tmp_path, capsys, monkeypatch, old, new, message):
    monkeypatch.delattr(db.Model, "fit")
    assert main(analysis(tmp_path, STUDY.replace(old, new))) != 0
    assert message in " ".join(capsys.readouterr().err.split())
