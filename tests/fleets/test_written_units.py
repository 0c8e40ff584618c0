"""Tables for an existing model reach it in its units, and prepared as its data were."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fleets.plants import HOT, HOT_ANALYSIS, LIMIT, TRUTH, hot_data, hot_fit
from notes import codes, warns

import degradation_bayes as db
from degradation_bayes._cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")

ANALYSIS = HOT_ANALYSIS + "at = {c = 50}\n"
MONITORED = "u,c,hours,y\nP,122 °F,20 d,0.7\nP,122 °F,40 d,1.5"
IN_HOURS = "u,c,hours,y\nP,50,480,0.7\nP,50,960,1.5"
HISTORY = "hours,c\n0 d,313.15 K\n10 d,353.15 K", "hours,c\n0,40\n240,80"
SITES = "c\n104 °F\n122 °F", "c\n40\n50"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hot_data().to_csv("test.csv", index=False)
    Path("a.toml").write_text(ANALYSIS)


def written(text, name="side.csv"):
    Path(name).write_text(text, "utf-8")
    return name


def answer(table, *command):
    report = ["--no-report"] * (command[0] == "fit")
    assert main([*command, *report, "--out", "out", "--overwrite"]) == 0
    return pd.read_csv(f"out/{table}.csv").select_dtypes("number")


@pytest.mark.parametrize(
    ("options", "table", "texts"),
    [
        ("--horizons 1y --fleet side.csv", "fleet", ("age\n1mo\n0.5y", "age\n730.5\n4383")),
        ("--horizons 1y --fleet side.csv", "fleet", ("age,count\ny,pcs\n1,9", "age,count\n8766,9")),
        ("--monitored side.csv", "remaining_lives", (MONITORED, IN_HOURS)),
        ("--sites side.csv", "quantiles", SITES),
        (
            "--other-modes shock=side.csv --times 5000",
            "first_of",
            ("time\n100 d\n200 d\n400 d", "time\n2400\n4800\n9600"),
        ),
        ("--history side.csv --period 20d", "quantiles", HISTORY),
    ],
)
def test_a_side_file_is_converted(options, table, texts):
    if "--history" in options:
        written(ANALYSIS.replace("at = {c = 50}", ""), "a.toml")
    found = [written(text) and answer(table, "fit", "a.toml", *options.split()) for text in texts]
    np.testing.assert_allclose(*found, rtol=1e-6)


def test_other_data_take_the_unit_of_the_analysis():
    days = hot_data().assign(hours=[f"{x / 24:.12g} d" for x in hot_data()["hours"]])
    other = answer("quantiles", "fit", "a.toml", "--data", written(days.to_csv(index=False)))
    np.testing.assert_allclose(other, answer("quantiles", "fit", "a.toml"), rtol=1e-3)


@pytest.mark.parametrize(
    ("ask", "texts"),
    [
        (lambda x: hot_fit().remaining_life(x, LIMIT).summary(), (MONITORED, IN_HOURS)),
        (lambda x: hot_fit().failure_time(LIMIT, history=x).quantile(0.1), HISTORY),
        (
            lambda x: hot_fit().failure_time(LIMIT, history=x).quantile(0.1),
            ("hours,c\n[days],deg F\n0,104\n10,176", HISTORY[1]),
        ),
        (
            lambda x: hot_fit().failure_time(LIMIT, {"c": 50}).fleet(x.iloc[:, 0], 4000),
            ("age (years),n\n0.5,1", "age,n\n4383,1"),
        ),
        (lambda x: hot_fit().failure_time(LIMIT, db.Sites(x)).quantile(0.1), SITES),
        (
            lambda x: hot_fit().failure_time(LIMIT, {"c": 50}).fleet(x["age"], 4000),
            ("age,n\n0.5 y,1", "age,n\n4383,1"),
        ),
    ],
)
def test_a_table_from_read_data_is_converted(ask, texts):
    with_units, plain = (db.read_data(written(text)) for text in texts)
    with warns("read.converted"):
        found = ask(with_units)
    np.testing.assert_allclose(found, ask(plain), rtol=1e-6)


def test_a_unit_that_cannot_be_converted_is_refused():
    fit = HOT.replace(time="t").fit_ml(hot_data().rename(columns={"hours": "t"}))
    with pytest.raises(db.DegradationError, match="'t' has no known unit"):
        fit.remaining_life(db.read_data(written("t,c,y\n20 d,50,0.7")), LIMIT)
    fit = HOT.replace(labels={"y": "Wear [mm]"}).fit_ml(hot_data())
    with pytest.raises(db.DegradationError, match="'y' are in µm"):
        fit.remaining_life(db.read_data(written("hours,c,y\n480,50,700 um")), LIMIT)
    lives = db.fit_lifetimes(db.read_data(written("time\n3 y\n5 y\n8 y")), method="ml")
    with pytest.raises(db.DegradationError, match="hours and years"):
        db.first_of({"wear": fit.failure_time(LIMIT, {"c": 50}), "shock": lives})


def test_a_new_fit_is_told_of_cells_in_another_unit():
    hot = hot_data().assign(c=[f"{x} °F" for x in hot_data()["c"]])
    fit = HOT.fit_ml(db.read_data(written(hot.to_csv(index=False))))
    assert "data.written_unit" in codes(fit.notes)


def test_monitored_units_are_normalised_and_trimmed_like_the_data(capsys):
    rng, hours = np.random.default_rng(0), np.arange(0, 601, 100)
    rows = [
        (u, t, start * (1 + rate * (t - 100) + rng.normal(0, 0.003)))
        for u, (start, rate) in enumerate(rng.lognormal([5, -8], 0.2, (10, 2)))
        for t in hours
    ]
    pd.DataFrame(rows, columns=["u", "hours", "y"]).to_csv("test.csv", index=False)
    written(
        '[data]\nfile = "test.csv"\nnormalise_at = 100\ndrop_before = 100\n'
        + ANALYSIS[ANALYSIS.index("[model]") : ANALYSIS.index("acceleration")].replace("0", "1")
        + 'time_origin = 100\n[fit]\nmethod = "ml"\n[failure]\nthreshold = 1.5',
        "a.toml",
    )
    assert main(["fit", "a.toml", "--no-report", "--out", "fit"]) == 0
    new = written("u,hours,y\nP,0,190\nP,100,200\nP,700,240")
    found = answer("remaining_lives", "predict", "fit", "--monitored", new)
    fit = db.load_fit("fit/fit.nc")
    ratios = pd.DataFrame({"u": "P", "hours": [100, 700], "y": [1, 1.2]})
    np.testing.assert_allclose(found, fit.remaining_lives(ratios, 1.5))
    assert found["life"].item() == pytest.approx(900, rel=0.05)
    assert main(["predict", "fit", "--monitored", written("u,hours,y\nP,700,240")]) == 1
    assert "hours = 100, which u P lacks" in capsys.readouterr().err


def test_options_ask_both_sides_of_versus(capsys):
    assert main(["fit", "a.toml", "--no-report", "--out", "fit"]) == 0
    options = ["--threshold", "5", "--at", "c=70", "--versus", "fit/fit.nc"]
    np.testing.assert_allclose(answer("versus", "predict", "fit", *options)["estimate"], 1)

    plain = ANALYSIS.replace('acceleration = {c = "arrhenius"}', "").replace("at = {c = 50}", "")
    hot_data().query("c == 90").drop(columns="c").to_csv("test.csv", index=False)
    assert main(["fit", written(plain, "b.toml"), "--no-report", "--out", "plain"]) == 0
    found = answer("versus", "predict", "fit", *options[:-1], "plain/fit.nc")
    assert "5 at c = 70) over that of the other fit (until y rises to 5)" in capsys.readouterr().out
    ours = db.load_fit("fit/fit.nc").failure_time(5, {"c": 70})
    expected = ours.versus(db.load_fit("plain/fit.nc").failure_time(5), [0.01, 0.1, 0.5])
    np.testing.assert_allclose(found["estimate"], expected["estimate"])


def test_a_chambers_log_takes_the_unit_of_the_readings():
    readings = pd.DataFrame({"u": 1, "hours": [100, 300], "y": [0.1, 0.7]})
    with warns("read.converted") as notes:
        log = db.read_data(written("hours,c\n0 d,80\n10 d,120"), time="hours")
        joined = db.with_history(readings, log, time="hours", unit="u")
    assert len(notes) == 1
    assert joined["hours"].tolist() == [100, 240, 300]


@pytest.mark.slow
def test_the_reports_script_holds_the_converted_history():
    history = db.read_data(written(HISTORY[0]))
    page = hot_fit().report("r.html", LIMIT, history=history).read_text()
    assert "[0.0, 240.0]" in page


def headed(row):
    names, body = hot_data()[["u", "c", "hours", "y"]].to_csv(index=False).split("\n", 1)
    return db.read_data(written(f"{names}\n{row}\n{body}"), header_row=1)


@pytest.mark.filterwarnings("error:Converted")
@pytest.mark.parametrize("row", ["-,°C,h,um", "pcs,degC,hrs,microns", ",(C),[h],μm", "i,T,t,d"])
def test_a_row_of_the_models_own_units_changes_nothing(row):
    model, data = HOT.replace(labels={"y": "Wear [µm]"}), headed(row)
    fit = model.fit_ml(data)
    assert set(codes(fit.notes)) - set(codes(hot_fit().notes)) <= {
        "read.further_headers",
        "read.units",
    }
    assert fit.point == pytest.approx(hot_fit().point, rel=1e-4)
    assert model.given(TRUTH).column_units.converted(data) is data


def test_a_new_fit_is_told_of_a_heading_in_another_unit():
    assert "data.written_unit" in codes(HOT.fit_ml(headed("-,°F,h,mm")).notes)


def test_a_wide_table_keeps_its_unit_of_time():
    data = db.read_data(written("Time,A,B\nd,V,V\n0,1,1\n5,2,3"), layout="units_in_columns")
    assert hot_fit().failure_time(LIMIT, {"c": 50}).cdf(data["time"]).index.max() == 120


@pytest.mark.parametrize(
    ("ask", "texts"),
    [
        (lambda f, x: f.acceleration_factor(x, versus={"c": 25}), SITES),
        (lambda f, x: f.acceleration_factor({"c": 90}, versus=x.iloc[0]), SITES),
        (lambda f, x: f.degradation_quantile(0.5, 100, at={"c": x["c"]}), SITES),
        (lambda f, x: f.failure_time(LIMIT, x.iloc[1]).quantile(0.1), SITES),
        (lambda f, x: f.failure_time(LIMIT, {"c": x["c"]}).quantile(0.1), SITES),
        (
            lambda f, x: f.failure_time(LIMIT, db.Sites({"c": x["oven"]})).quantile(0.1),
            [text.replace("c", "oven") for text in SITES],
        ),
        (lambda f, x: f.failure_time(LIMIT, history={**x}).quantile(0.1), HISTORY),
        (lambda f, x: f.first_crossings(LIMIT, history={**x}, units=5, seed=1)["time"], HISTORY),
    ],
)
def test_a_column_or_a_row_is_converted_as_its_table_is(ask, texts):
    with_units, plain = (db.read_data(written(text)) for text in texts)
    with warns("read.converted"):
        found = ask(hot_fit(), with_units)
    np.testing.assert_allclose(found, ask(hot_fit(), plain), rtol=1e-6)


def test_a_plan_in_another_unit_is_refused():
    def simulated(text):
        plan = db.planning.Plan.from_times(1, db.read_data(written(text))["hours"], {"c": 60})
        return hot_fit().simulate((2 * plan).until(1), seed=1)

    assert simulated("hours\n1 h\n2 h")["hours"].tolist() == [1, 1]
    with pytest.raises(db.DegradationError, match="in years"):
        simulated("hours\n1 y\n2 y")


def test_a_fit_is_told_of_a_log_in_another_unit():
    readings, model = (
        hot_data().query("c == 90").drop(columns="c"),
        HOT.replace(varying_stress=True),
    )
    for sign, told in (("°F", True), ("°C", False)):
        log = db.read_data(written(f"hours,c\n0,80 {sign}\n250,100 {sign}"))
        fit = model.fit_ml(db.with_history(readings, log, time="hours", unit="u"))
        assert ("data.written_unit" in codes(fit.notes)) == told


def test_read_data_is_advised_only_for_cells_that_it_understands():
    history = db.read_data(written("hours,c\n0,104 F\n9,140 F"))
    with pytest.raises(db.DegradationError, match="'104 °F'") as caught:
        hot_fit().failure_time(LIMIT, history=history)
    assert "read_data" not in str(caught.value)
    with pytest.raises(db.DegradationError, match="read_data"):
        hot_fit().failure_time(LIMIT, history={"hours": [0], "c": ["104 °F"]})
