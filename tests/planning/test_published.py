"""The examples of Weaver et al., against values computed independently from their formulas."""

import numpy as np
import pandas as pd
import pytest
from planning.cases import COST, LEVEL, LIFE, PRINTHEAD, SHELF, changed

import degradation_bayes as db
from degradation_bayes import planning
from degradation_bayes.planning import Plan, standard_error


@pytest.mark.parametrize(
    ("sigma", "text", "expected"),
    [
        (0.3, "10(10)", 0.449931),
        (0.3, "6(7)", 0.585009),
        (3, "10(10)", 1.361399),
        (3, "3(3)", 6.011737),
    ],
)
def test_shelf_life(sigma, text, expected):
    found = standard_error(changed(SHELF, sigma=sigma), Plan.parse(text, 20), LEVEL)
    assert type(found) is float
    assert found == pytest.approx(expected, abs=1e-6)


def test_printhead():
    texts = ["12(21)", "4(21),4(11),4(6)", "3(21),3(11),3(6),3(3)"]
    table = planning.compare(PRINTHEAD, [Plan.parse(text, 50) for text in texts], LIFE).table
    assert table.index.tolist() == texts
    assert table["measurements"].tolist() == [252, 152, 123]
    np.testing.assert_allclose(table["std_error"], [0.8355, 0.8891, 0.9274], atol=5e-5)
    band = planning.bands(PRINTHEAD, Plan.parse("12(21)", 50), LIFE).table
    assert band["estimate"].item() == pytest.approx(40.0383, abs=5e-5)


@pytest.mark.parametrize(
    ("values", "target", "length", "goal", "text", "error", "cost"),
    [
        (SHELF, LEVEL, 10, 0.5, "11(7)", 0.498390, 37_275),
        (PRINTHEAD, LIFE, 50, 0.8, "16(8)", 0.798489, 48_600),
    ],
)
def test_cheapest_plans(values, target, length, goal, text, error, cost):
    best = planning.cheapest(values, target, goal=goal, cost=COST, length=length)
    assert (best.plan, best.cost) == (Plan.parse(text, length), cost)
    assert best.standard_error == pytest.approx(error, abs=1e-6)
    assert (
        planning.most_precise(values, target, budget=cost, cost=COST, length=length).plan
        == best.plan
    )


@pytest.mark.parametrize("text", ["12(21)", "4(21),4(11),4(6)"])
def test_doubling_the_units_divides_the_standard_error_by_root_two(text):
    plan = Plan.parse(text, 20)
    ratio = standard_error(SHELF, plan, LEVEL) / standard_error(SHELF, 2 * plan, LEVEL)
    assert ratio == pytest.approx(np.sqrt(2), rel=1e-12)


def test_interim_analyses_over_time():
    plans = {"full": Plan.parse("12(21)", 20), "thin": Plan.parse("4(21),4(11),4(6)", 20)}
    curve = planning.DegradationQuantile(0.1, time=[0, 10, 20])
    table = planning.compare(SHELF, plans, curve, interim=[5, 10, 20], cost=COST).table
    assert table.index.names == ["plan", "interim", "time"]
    five_years = (
        Plan.from_times(4, range(6)) + Plan.from_times(4, [0, 2, 4]) + Plan.from_times(4, [0, 4])
    )
    row = table.loc["thin", 5, 20]
    assert row["std_error"] == pytest.approx(standard_error(SHELF, five_years, LEVEL), rel=1e-9)
    assert row["cost"] == 15_000 + 12 * 1_500 + 44 * 75


def test_bands_follow_the_delta_method():
    plan = Plan.parse("12(21)", 50)
    level = planning.bands(PRINTHEAD, plan, planning.DegradationQuantile(0.1, [0, 40])).table
    np.testing.assert_allclose(
        level["upper"] - level["estimate"], 1.959964 * level["std_error"], rtol=1e-6
    )
    life = planning.bands(PRINTHEAD, plan, LIFE, level=0.9, side="lower").table.iloc[0]
    assert life["lower"] == pytest.approx(40.0383 * np.exp(-1.281552 * 0.83548 / 40.0383), rel=1e-5)
    assert life["upper"] == np.inf
    # At t(p), the error of F is the density times the error of the quantile.
    times = life["estimate"] + np.array([-1e-3, 0, 1e-3])
    cdf = planning.bands(PRINTHEAD, plan, planning.FailureProbability([*times, 0], 60)).table
    density = (cdf["estimate"].iloc[2] - cdf["estimate"].iloc[0]) / 2e-3
    assert cdf["std_error"].iloc[1] == pytest.approx(density * life["std_error"], rel=1e-5)
    assert cdf.iloc[3].tolist() == [0, 0, 0, 0]
    assert ((cdf["lower"] >= 0) & (cdf["upper"] <= 1)).all()


@pytest.mark.parametrize(
    ("name", "time", "response", "length", "mean", "sd", "rho", "sigma"),
    [
        ("shelf_life_simulated", "years", "ppmv", 20, [8, -0.2], [0.3, 0.04], 0.7, 0.3),
        ("printhead_simulated", "hours", "mm", 50, [11.22, 1.14], [0.45, 0.07], -0.82, 2.6),
    ],
)
def test_data_sets_come_from_their_stated_values(
    name, time, response, length, mean, sd, rho, sigma
):
    rng, times = np.random.default_rng(2013), np.linspace(0, length, 21)
    lines = mean + sd * (rng.standard_normal((12, 2)) @ np.linalg.cholesky([[1, rho], [rho, 1]]).T)
    readings = lines[:, :1] + lines[:, 1:] * times + sigma * rng.standard_normal((12, 21))
    columns = {"unit": np.repeat(np.arange(1, 13), 21), time: np.tile(times, 12)}
    expected = pd.DataFrame({**columns, response: readings.ravel().round(3)})
    data = db.load_dataset(name)
    pd.testing.assert_frame_equal(data, expected, check_dtype=False)
    assert data.attrs["simulated"]
