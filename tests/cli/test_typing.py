"""What people type: durations, commas and conditions; and the syntax that they are answered in."""

from pathlib import Path

import pandas as pd
import pytest

ANALYSIS = """[data]
file = "w.csv"
{data}
[model]
response = "wear"
time = "{time}"
[fit]
method = "ml"
[failure]
threshold = 50
times = ["1y", 100]
"""
FIT = ("fit", "w.toml", "--no-report", "--out", "out")


def write(time, times=(0, 10, 20, 30, 40), data=""):
    wear = [0.1, 1.2, 1.9, 3.1, 3.9]
    pd.DataFrame({time: times, "wear": wear}).to_csv("w.csv", index=False)
    Path("w.toml").write_text(ANALYSIS.format(time=time, data=data))


def asked_times():
    return sorted(pd.read_csv("out/cdf.csv").iloc[:, 0])


def test_durations_are_converted_to_the_unit_of_the_data(run):
    dates = pd.date_range("2024-01-01", periods=5, freq="70D")
    write("date", dates, 'date_origin = "first"\ntime_unit = "weeks"')
    assert run(*FIT).status == 0
    assert asked_times() == pytest.approx([365.25 / 7, 100])
    run("predict", "out", "--threshold", 50, "--times", "10y", "14 days", "--out", "out")
    assert asked_times() == pytest.approx([2, 3652.5 / 7])


def test_the_unit_of_a_wide_tables_times_outranks_the_models_name_for_them(run):
    write("hours", data='layout = "units_in_columns"')
    Path("w.csv").write_text("days,A,B\n0,0.1,0\n10,1.2,0.9\n20,1.9,2.2\n")
    assert run(*FIT).status == 0
    assert asked_times() == [100, 365.25]


def test_a_duration_is_refused_where_the_unit_is_unknown(run):
    write("cycles")
    status, _, err = run(*FIT)
    assert status == 1
    assert "'1y' cannot be converted, because 'cycles'" in err


@pytest.mark.parametrize("option", ["--times", "--threshold"])
def test_commas_in_a_number(run, option):
    status, _, err = run("predict", "a.nc", option, "43,800")
    assert status == 2
    assert "Use no commas" in err


def test_init_checks_the_condition_of_use(run):
    rows = [f"{c},{t},{1 + t * c / 99 + t % 2 / 9:.2f},5" for c in (60, 90) for t in range(6)]
    Path("w.csv").write_text("\n".join(["Oven Temp,hours,wear,volts", *rows]))
    for at, message in [("Oven Tmp=55", "Did you mean 'Oven Temp'"), ("volts=3", "not a stress")]:
        status, _, err = run("init", "w.csv", "--at", at)
        assert (status, message in err, Path("w.toml").exists()) == (1, True, False)
    assert run("init", "w.csv", "--no-search", "--at", "oven_temp=55").status == 0
    assert 'at = { "Oven Temp" = 55 }' in Path("w.toml").read_text()


def test_messages_use_the_syntax_of_the_command(run):
    write("hours")
    Path("w.csv").write_text("hours\twear\n1\t1,234\n2\t2,468\n")
    assert 'decimal = ",". (In the TOML file: decimal under [data].)' in run(*FIT).err
    assert "--decimal ," in run("init", "w.csv", "--out", "x.toml").err
    saved = Path(__file__).parents[1] / "promises" / "release" / "format_1_maximum_likelihood.nc"
    assert "--at celsius=..." in run("predict", saved, "--threshold", 10).err
