"""Fields, fleets and comparisons in TOML, as options and in the report. The data are simulated."""

import html
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from fleets.plants import HOT_ANALYSIS, LIMIT, hot_data, hot_fit
from scipy import stats

import degradation_bayes as db
from degradation_bayes._cli.main import main

SITES = pd.DataFrame({"town": ["Oslo", "Doha"], "c": [30, 55], "units": [3, 1]})
ANALYSIS = (
    HOT_ANALYSIS
    + """\
sites = "sites.csv"
site_weight = "units"
versus = {c = {distribution = "norm", loc = 40, scale = 8}}
fleet = {age = [0, "0.5y"], count = [700, 300]}
monitored = "field.csv"
horizons = ["1y", 1000]
"""
)


def monitored():
    cool = hot_data()[hot_data()["c"] == 60]
    return cool.assign(u=cool["u"] + 100)


def same(file, table):
    found = pd.read_csv(file)
    np.testing.assert_allclose(found[table.columns], table, rtol=1e-3)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    for name, table in ("test", hot_data()), ("sites", SITES), ("field", monitored()):
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "a.toml").write_text(ANALYSIS)
    assert main(["fit", str(folder / "a.toml"), "--out", str(folder / "out"), "--no-report"]) == 0
    return folder


def test_an_analysis_writes_each_table_and_its_plot(folder):
    life = hot_fit().failure_time(LIMIT, db.Sites(SITES, "units"))
    other, p = hot_fit().failure_time(LIMIT, {"c": stats.norm(40, 8)}), [0.01, 0.1, 0.5]
    same(folder / "out/quantiles.csv", life.quantile(p))
    same(folder / "out/versus.csv", life.versus(other, p))
    same(folder / "out/fleet.csv", life.fleet([0, 4383], [8766, 1000], [700, 300]))
    ranked = hot_fit().remaining_lives(monitored(), LIMIT, horizon=1000)
    same(folder / "out/remaining_lives.csv", ranked)
    drawn = {file.stem for file in (folder / "out").glob("*.png")}
    assert drawn == {"cdf", "versus", "fleet", "remaining_lives"}


def test_a_saved_fit_remembers_its_field_and_options_replace_it(folder, monkeypatch):
    monkeypatch.chdir(folder)
    pd.DataFrame({"c": [45, 50]}).to_csv("others.csv", index=False)
    pd.DataFrame({"age": [0, 2000]}).to_csv("ages.csv", index=False)
    for options, at in (
        ([], db.Sites(SITES, "units")),
        (["--at", "c=norm(40,8)"], {"c": stats.norm(40, 8)}),
        (["--sites", "others.csv"], db.Sites({"c": [45, 50]})),
    ):
        more = ["--fleet", "ages.csv", "--horizons", "1y", "--versus", "c=50", "--quantiles", "0.1"]
        assert main(["predict", "out/fit.nc", *options, *more, "--out", "p", "--overwrite"]) == 0
        life = hot_fit().failure_time(LIMIT, at)
        same("p/fleet.csv", life.fleet([0, 2000], "1y"))
        same("p/versus.csv", life.versus(hot_fit().failure_time(LIMIT, {"c": 50})))


@pytest.mark.slow
@pytest.mark.parametrize("at", [db.Sites(SITES, "units"), {"c": stats.norm(40, 8)}])
def test_the_report_holds_them_and_its_script_repeats_them(at, tmp_path):
    more = {"versus": {"c": 50}, "fleet": {"age": [0, 4000], "count": [700, 300]}, "horizons": "1y"}
    page = (
        hot_fit().report(tmp_path / "r.html", LIMIT, at, monitored=monitored(), **more).read_text()
    )
    assert "could not be" not in page
    assert "in a field at" in page
    script = html.unescape(re.search(r"<pre>([^<]*import degradation_bayes[^<]*)</pre>", page)[1])
    with warnings.catch_warnings(action="ignore"):
        exec(script, names := {"data": hot_data(), "monitored": monitored()})
    section = page[page.index('<section id="further">') : page.index('<section id="data">')]
    assert section.count("<img") == 3
    for name in ("versus", "fleet", "remaining_lives"):
        assert f">{float(f'{names[name].iloc[0, 0]:.3g}'):,.12g}<" in section, name


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"horizons": 10}, "needs fleet or monitored"),
        ({"fleet": {"age": [1]}}, "needs horizons"),
        ({"fleet": [1, 2], "horizons": 10}, "must be a table"),
        ({"fleet": {"hours": [1]}, "horizons": 10}, "age"),
        ({"fleet": {"age": [1], "units": [5]}, "horizons": 10}, "name it count"),
        ({"continue_at": [900]}, "needs requirement"),
    ],
)
def test_a_half_asked_question_is_refused(asked, words, tmp_path):
    with pytest.raises(db.DegradationError, match=words):
        hot_fit().report(tmp_path / "r.html", LIMIT, {"c": 50}, **asked)
