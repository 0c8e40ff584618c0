"""`init` says what it takes each column for, asks where it cannot tell, and can be told."""

import dataclasses
import re
import shlex
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from data_access import dataset

import degradation_bayes as db
from degradation_bayes._checks.variants import Shape
from degradation_bayes._cli.init import model_lines
from degradation_bayes._explore import search
from degradation_bayes._output.saving.analysis import read_analysis

INIT = ("init", "a.csv", "--no-search")
CAPS = (
    "\n0,0,0,0\n10,3.1,1.9,1.0\n20,5.9,4.1,2.1\n30,9.2,6.0,2.9\n40,12.1,7.9,4.1\n50,14.9,10.1,5\n"
)
LEVELS = "mm,cycles_A,cycles_B,cycles_C\n5,0,0,0\n6,410,380,450\n8,900,860,1010\n"
PAIRS = "85 C,,105 C,\nHours,Flux,Hours,Flux\n0,1,0,1\n900,0.99,800,0.97\n2100,0.98,1900,0.94\n"


def table(rows, names):
    return pd.DataFrame(rows, columns=names.split(","))


def write(data):
    text = data if isinstance(data, str) else data.round(3).to_csv(index=False)
    Path("a.csv").write_text(text, encoding="utf-8")


def written():
    analysis = read_analysis("a.toml", db.Model)
    return analysis.model, analysis.load_data()


def columns(model):
    return model.response, model.time, model.unit, *model.acceleration


def wear(names, ids=(1, 2, 3, 4), **others):
    rows = [
        (u, t, 0.02 * t * (1 + k / 5) + 0.002 * np.sin(k + t))
        for k, u in enumerate(ids)
        for t in range(2, 11, 2)
    ]
    return table(rows, names).assign(**others)


def replicates(name="sample", heats=((50, 1), (70, 3))):
    rows = [
        (c, t, s, 90 - k * t + np.sin(s + t + k))
        for c, k in heats
        for t in (0, 4, 8, 12)
        for s in (1, 2, 3)
    ]
    return table(rows, f"celsius,days,{name},strength")


TOOL = wear(
    "case,time,VB", current=lambda d: 0.5 + 0.03 * d.time + 0.2 * np.sin(3 * d.case + d.time)
)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("alloy_a", ("inches", "megacycles", "specimen")),
        ("adhesive_bond_a", ("newtons", "months", None)),
        ("adhesive_bond_b", ("newtons", "weeks", None, "celsius")),
        ("device_b", ("power_db", "hours", "device", "celsius")),
        ("metal_wear", ("microns", "cycles", "unit", "grams")),
        ("led_a_simulated", ("light_output", "hours", "led", "celsius", "milliamps")),
        (wear("cell,cycle,capacity"), ("capacity", "cycle", "cell")),
        (
            wear("Cell ID,Cycle,Discharge Capacity (Ah)", **{"Temp (C)": np.repeat([25, 45], 10)}),
            ("Discharge Capacity (Ah)", "Cycle", "Cell ID", "Temp (C)"),
        ),
        (wear("tag,days,gap", "wxyz", row=range(1, 21), note="fine"), ("gap", "days", "tag")),
        (wear("resistor,days,drift", board=np.repeat([1, 2], 10)), ("drift", "days", "resistor")),
        (wear("unit,days,gap", failed=lambda d: 1 * (d.gap > 0.3)), ("gap", "days", "unit")),
        (
            wear("unit,days,gap", **{"Ofen (°C)": np.repeat([60, 80], 10)}),
            ("gap", "days", "unit", "Ofen (°C)"),
        ),
        (wear("volts,days,drift", (5, 10, 20, 40)), ("drift", "days", None, "volts")),
        (wear("serial,days,drift").assign(serial=range(20)), ("drift", "days", None)),
    ],
)
def test_each_column_is_recognised_and_printed_with_its_reason(run, data, expected):
    write(data := dataset(data) if isinstance(data, str) else data)
    status, out, err = run(*INIT)
    assert status == 0, err
    assert columns(db.Model.from_toml("a.toml")) == expected
    for name in data:
        assert re.search(rf"(?m)^  [a-z ]+ {re.escape(repr(name))} +\w+", out)


@pytest.mark.parametrize(
    ("data", "answers"),
    [
        (TOOL, {"--response VB": ("VB", "time", "case"), "--response current": None}),
        (
            wear("unit,hours,y", cycles=lambda d: 60 * d.hours),
            {"--time hours": ("y", "hours", "unit"), "--time cycles": ("y", "cycles", "unit")},
        ),
        (wear("unit,km,y"), {"--time km": ("y", "km", "unit")}),
        (
            replicates(),
            {
                "--no-unit": ("strength", "days", None, "celsius"),
                "--ids-within celsius": ("strength", "days", "sample", "celsius"),
            },
        ),
        (replicates("specimen"), {"--no-unit": ("strength", "days", None, "celsius")}),
        (
            replicates("no"),
            {
                "--no-unit": ("strength", "days", None, "celsius"),
                "--unit no --ids-within celsius": ("strength", "days", "no", "celsius"),
            },
        ),
        (
            replicates(heats=[(50, 1)]),
            {
                "--no-unit": ("strength", "days", None),
                "--unit sample": ("strength", "days", "sample"),
            },
        ),
        (
            wear("setting,days,y", (5, 10, 20, 40)),
            {
                "--unit setting": ("y", "days", "setting"),
                "--stresses setting": ("y", "days", None, "setting"),
            },
        ),
        (
            wear("unit,days,y", rack=np.repeat([1, 2], 10)),
            {
                "--stresses rack": ("y", "days", "unit", "rack"),
                "--covariates rack": ("y", "days", "unit"),
                "--ignore rack": ("y", "days", "unit"),
            },
        ),
        (
            wear("unit,days,y", celsius=np.repeat([60, 80], 10), rh=np.repeat([50, 85], 10)),
            {"--ignore rh": ("y", "days", "unit", "celsius"), "--ignore celsius": None},
        ),
        (
            wear("unit,days,y", condition=np.repeat(["dry", "wet"], 10)),
            {"--covariates condition": ("y", "days", "unit"), "--ignore condition": None},
        ),
        (
            "leblond_potency",
            {
                "--batches batch=initial batch": ("potency", "months", None),
                "--unit batch": ("potency", "months", "batch"),
            },
        ),
        ("step_stress_simulated", {"--varying-stress": ("wear", "hours", "unit", "celsius")}),
        (
            "hours,left,right,middle" + CAPS,
            {
                "--response left": ("left", "hours", None),
                "--layout units_in_columns": ("response", "time", "unit"),
            },
        ),
    ],
)
def test_it_asks_by_naming_the_option_and_each_answer_works(run, data, answers):
    write(dataset(data) if isinstance(data, str) and "\n" not in data else data)
    status, _, err = run(*INIT)
    assert (status, Path("a.toml").exists()) == (1, False)
    for answer, expected in answers.items():
        assert f": {answer}\n" in err
        status, _, later = run(*INIT, *answer.split())
        assert status == 0, later
        assert expected in (None, columns(db.Model.from_toml("a.toml")))
        Path("a.toml").unlink()


@pytest.mark.parametrize("name", ["sample", "specimen"])
def test_destructive_data_with_replicate_numbers_are_fitted_with_no_warning(run, name):
    write(replicates(name))
    assert run(*INIT, "--no-unit", "--threshold", 50, "--at", "celsius=50")[::2] == (0, "")
    model, data = written()
    life = model.fit_ml(data).failure_time(50, {"celsius": 50}).quantile(0.5)
    assert life.estimate.item() == pytest.approx(40, rel=0.1)


@pytest.mark.parametrize(
    ("text", "layout", "units", "rows"),
    [
        ("hours,C1,C2,C3" + CAPS, "units_in_columns", 3, 18),
        ("hours,101,102,103" + CAPS, "units_in_columns", 3, 18),
        ("hours,A,B,C\ncelsius,90,80,70" + CAPS, "units_in_columns", 3, 18),
        ("id,0 h,500 h,1000 h\nA,1,2.1,3\nB,1.1,3,4.7\n", "times_in_columns", 2, 6),
        (LEVELS, "levels_in_rows", 3, 9),
        (PAIRS, "long", 2, 6),
    ],
)
def test_a_wide_table_is_recognised(run, text, layout, units, rows):
    write(text)
    status, out, err = run(*INIT)
    assert (status, bool(re.search(f"layout +{layout} ", out))) == (0, True), err
    model, data = written()
    assert (data[model.unit].nunique(), len(data)) == (units, rows)


def test_the_columns_of_a_wide_table_may_be_replicates(run):
    write("hours,C1,C2,C3" + CAPS.replace("0,0,0,0", "0,0.1,0,0.2"))
    assert run(*INIT, "--no-unit")[::2] == (0, "")
    assert written()[0].unit is None


def test_a_temperature_in_kelvins_is_refused_with_the_option_to_give(run):
    write(wear("unit,days,y", temp=np.repeat([333.15, 363.15], 10)))
    assert "--acceleration COLUMN=RELATIONSHIP" in run(*INIT).err
    assert run(*INIT, "--acceleration", "temp=arrhenius_kelvin")[::2] == (0, "")


def test_every_guess_about_the_model_can_be_overruled(run):
    data = wear(
        "unit,days,y", T=np.repeat([330, 350], 10), lot=np.tile(np.repeat(["p", "q"], 5), 2)
    )
    write(pd.concat([data.query("days == 2").assign(days=0, y=0), data]))
    assert run(*INIT, "--acceleration", "T=arrhenius_kelvin", "--time", "days").status == 0
    assert written()[0].fixed == {"initial": 0}
    Path("a.toml").unlink()
    told = "--time days --acceleration T=log --start estimate --direction increasing --batches lot"
    status, out, _ = run(*INIT, *told.split())
    model = written()[0]
    assert (model.acceleration, model.fixed) == ({"T": "log"}, {})
    assert (status, model.batches, out.count("you gave")) == (0, {"lot": ("rate",)}, 5)


HEAT = {"acceleration": {"c": "arrhenius"}}
UNITS = {"unit": "u", "random": {"initial": "normal", "rate": "lognormal"}}
KEYWORDS = [
    {"unit": "u", "random": {}},
    {"unit": "u", "process": "wiener", "measurement_error": True, "accelerate": "drift", **HEAT},
    {"labels": {"y": 'A "b"\n\x7f°'}, "time_origin": 1e-7, "error": "student_t", "error_df": 3.5},
    {"priors": {"sigma": db.Prior.between(0.1, 1), "rate": db.Prior("LogNormal", mu=0, sigma=2)}},
    {"covariates": {"a b": ["rate"]}, "levels": {"a b": ["x", "y"]}, "reference": {"a b": "y"}},
    {"failed": "f", "threshold_law": "lognormal", "threshold_correlated": True, **UNITS},
    {"path": "power", "direction": "decreasing", "fixed": {"initial": 1e22}, "variance": "time"},
    {"response_transform": 0.25, "time_transform": "sqrt", "occasion": ["day", "oven"]},
    {"censoring": "kind", "response_upper": "top", "count": "n", "batches": {"lot": ["rate"]}},
    {"correlated": False, "autocorrelation": True, "varying_stress": True, **UNITS, **HEAT},
    {"subpopulation": ["rate"], **UNITS},
]


def test_every_keyword_of_a_model_survives_the_file():
    models = [db.Model(response="y", time="t", **keywords) for keywords in KEYWORDS]
    seen = set()
    for model in models:
        stated = tomllib.loads("\n".join(model_lines(model)))["model"]
        assert db.Model.from_dict(stated) == model
        assert db.Model.from_dict(stated).to_dict() == model.to_dict()
        seen |= stated.keys()
    assert seen == {field.name for field in dataclasses.fields(db.Model)}


def test_the_file_gives_the_model_and_the_life_that_were_printed(run, monkeypatch):
    monkeypatch.setattr(search, "usual_shapes", lambda model: [Shape("linear")])
    monkeypatch.setattr(search, "neighbours", lambda *_: [])
    steps = np.random.default_rng(0).normal(1, 0.4, (10, 15))
    paths = np.c_[np.zeros(10), steps.cumsum(axis=1)]
    write(table([(u, t, y) for (u, t), y in np.ndenumerate(paths)], "unit,days,y"))
    status, out, _ = run("init", "a.csv", "--threshold", 30)
    out, model = " ".join(out.split()), written()[0]
    assert (status, f"Best: linear, {model.structure.process.increments.title}" in out) == (0, True)
    printed = re.search(r"is ([\d.]+) days .*? of ([\d.]+) to ([\d.]+)\.", out).groups()
    # The printed life is the best model's alone, which the file says how to get.
    rest = r"(?s)\[\[average]].*(?=\[fit])|discrepancy = true"
    Path("a.toml").write_text(re.sub(rest, "", Path("a.toml").read_text("utf-8")), "utf-8")
    assert run("fit", "a.toml", "--method", "ml", "--no-report").status == 0
    life = pd.read_csv("a_results/quantiles.csv", index_col=0).loc[0.1]
    assert tuple(f"{life[end]:.3g}" for end in ("estimate", "lower", "upper")) == printed


def test_printed_commands_suit_the_shell(run, monkeypatch):
    write(TOOL.rename(columns={"VB": "flank wear"}))
    assert ": --response 'flank wear'\n" in run(*INIT).err
    out = run(*INIT, "--response", "flank wear", "--out", "my test.toml").out
    assert shlex.split(out.splitlines()[-1]) == ["degradation-bayes", "fit", "my test.toml"]
    monkeypatch.setattr(sys, "platform", "win32")
    assert ': --response "flank wear"\n' in run(*INIT).err
    out = run(*INIT, "--response", "flank wear", "--out", "my next.toml").out
    assert out.endswith('fit "my next.toml"\n')
