import examples
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import degradation_bayes as db
from degradation_bayes._data.plan import Plan
from degradation_bayes._life.lifetimes.crossings import observed_crossings

USE = {"celsius": 25}


@pytest.fixture(scope="module", params=["posterior", "ml", "bootstrap", "given"])
def bond_b(request):
    fit = examples.fit("adhesive_bond_b")
    if request.param == "posterior":
        return fit
    ml = fit.model.fit_ml(fit.data)
    if request.param == "given":
        return fit.model.given(ml.summary()["estimate"])
    return ml if request.param == "ml" else ml.bootstrap(30, seed=1, progress=False)


def markers(ax):
    drawn = [line for line in ax.get_lines() if line.get_linestyle() == "None"]
    return [line.get_xydata() for line in drawn if len(line.get_xydata())]


def test_the_curve_and_band_are_the_table(bond_b, line, assert_legible):
    life = bond_b.failure_time(40, USE)
    ax = life.plot("weibull", level=0.9)
    times, drawn = line(ax, "celsius = 25")
    table = life.cdf(times, level=0.9)
    assert drawn == pytest.approx(table["estimate"].to_numpy())
    assert drawn[0] < 0.002
    assert drawn[-1] > 0.98
    if isinstance(bond_b, db.Given):
        assert not ax.collections
    else:
        heights = ax.collections[0].get_paths()[0].vertices[:, 1]
        assert np.unique(heights) == pytest.approx(np.unique(table[["lower", "upper"]]))
    assert_legible(ax)


def test_the_model_plot_is_the_quantile_table(bond_b, line, assert_legible):
    ax = bond_b.failure_time(40, USE).plot_stress(p=[0.01, 0.5])
    celsius, drawn = line(ax, "1% failed")
    table = bond_b.failure_time(40, {"celsius": celsius}).quantile(0.01)
    assert drawn == pytest.approx(table["estimate"].to_numpy(), rel=1e-6)
    assert_legible(ax)


def test_degradation_lines_and_fractions_are_the_tables(bond_b, line, assert_legible):
    ax = bond_b.plot_degradation(40, USE, times=[1000, 2500])
    times, drawn = line(ax, "0.1 quantile")
    assert drawn == pytest.approx(bond_b.degradation_quantile(0.1, times, USE)["estimate"].tolist())
    failing = bond_b.failure_time(40, USE).cdf([1000, 2500])["estimate"]
    assert [text.get_text() for text in ax.texts] == [
        f"F({time:,.0f})\n= {value:.2g}" for time, value in failing.items()
    ]
    assert_legible(ax)


def test_the_shaded_share_of_a_density_is_the_fraction_failing():
    model = db.Model(response="y", time="t", direction="decreasing", response_transform="log")
    ax = model.given({"initial": 4, "rate": 0.1, "sigma": 0.2}).plot_degradation(20, times=9)
    ax.figure.canvas.draw()

    def area(collection):
        x, y = ax.transData.transform(collection.get_paths()[0].vertices).T
        return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1))

    whole, past = map(area, ax.collections[-2:])
    assert past / whole == pytest.approx(stats.norm(3.1, 0.2).cdf(np.log(20)), abs=0.003)


def test_points_stay_with_their_own_condition():
    fit = examples.fit("device_b")
    quick = fit.model.given(fit.summary()["estimate"])
    pseudo = fit.model.pseudo_failure_times(fit.data, -0.5)
    ax = quick.failure_time(-0.5, {"celsius": 80}).plot(points=pseudo)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == [*(f"celsius = {c}" for c in (80, 150, 195, 237)), "pseudo failure times"]
    for drawn, (_, group) in zip(markers(ax), pseudo.groupby("celsius"), strict=True):
        assert drawn[:, 0] == pytest.approx(np.sort(group["time"][~group["censored"]]))
    with pytest.raises(db.DegradationError, match="needs a column 'celsius'"):
        quick.failure_time(-0.5, {"celsius": 80}).plot(points=pseudo[["time"]])


def test_observed_crossings_of_alloy_a():
    fit = examples.fit("alloy_a")
    found = observed_crossings(fit.model, fit.readings, 1.6)
    # The first specimen reads 1.48 at 0.08 and 1.64 at 0.09; nine never reach 1.6.
    assert found["time"].min() == pytest.approx(0.0875)
    assert found["time"][found["censored"]].tolist() == [0.12] * 9
    (drawn,) = markers(fit.failure_time(1.6).plot(points="observed"))
    assert drawn[0] == pytest.approx([0.0875, 0.5 / 21])


def test_hard_failures_are_the_observed_ones():
    model = db.Model(
        response="y",
        time="t",
        unit="u",
        fixed={"initial": 0},
        random={"rate": "lognormal"},
        failed="broke",
    )
    values = {"mu_log_rate": -5, "sigma_log_rate": 0.3, "sigma": 0.1}
    given = model.given(values | {"mu_threshold": 6, "sigma_threshold": 0.7})
    data = given.simulate(Plan.from_times(15, np.linspace(100, 1000, 6)), seed=1)
    fit = model.fit_ml(data)
    broke = np.sort(data["t"][data["broke"].astype(bool)])
    (drawn,) = markers(fit.failure_time().plot(points="observed"))
    assert drawn[:, 0] == pytest.approx(broke)
    crosses = [line for line in fit.plot_paths().get_lines() if line.get_marker() == "x"]
    assert np.sort(crosses[0].get_xdata()) == pytest.approx(broke)


@pytest.mark.parametrize("paper", ["lognormal", "linear"])
@pytest.mark.parametrize(("threshold", "first", "last"), [(-0.1, 0.3085, 1), (-1.1, 0, 0.3085)])
def test_the_time_axis_covers_the_rise_between_atoms(paper, threshold, first, last, line):
    model = db.Model(response="y", time="t", path="asymptotic", direction="decreasing")
    given = model.given({"initial": 0, "rate": 1e-4, "span": 1, "sigma": 0.2})
    times, drawn = line(given.failure_time(threshold).plot(paper), "estimate")
    assert np.isfinite(times).all()
    assert (drawn[0], drawn[-1]) == pytest.approx((first, last), abs=0.011)


def test_a_threshold_that_is_never_reached_is_explained():
    fit = examples.fit("adhesive_formulation_k")
    life = fit.failure_time(5, USE)
    assert "below 1e-09" in life.plot().texts[0].get_text()
    with pytest.raises(db.DegradationError, match="0 or infinite"):
        life.plot_stress()


def test_two_fits_share_a_sheet(line):
    fit, (_, ax) = examples.fit("adhesive_bond_b"), pyplot.subplots()
    assert fit.failure_time(40, USE).plot(label="40 N", ax=ax) is ax
    right = ax.get_xlim()[1]
    fit.failure_time(60, USE).plot(label="60 N", color="red", ax=ax)
    assert ax.get_xlim()[1] == right
    times, drawn = line(ax, "40 N, celsius = 25")
    assert times.min() == pytest.approx(ax.get_xlim()[0])
    table = fit.failure_time(40, USE).cdf(times)
    assert drawn == pytest.approx(table["estimate"].to_numpy())
    edge = ax.collections[0].get_paths()[0].vertices
    assert edge[edge[:, 0] == times.min(), 1].max() == pytest.approx(table["upper"].iloc[0])
    assert "60 N: 95% credible interval" in [text.get_text() for text in ax.get_legend().texts]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": [100]}, "two ends"),
        ({"times": [0, 100]}, "above 0"),
        ({"also_at": "all"}, "'tested'"),
        ({"also_at": {"kelvin": 300}}, "stress in also_at"),
        ({"points": "observed"}, "Destructive data"),
        ({"points": [1, 2]}, "must be a pandas DataFrame"),
        ({"points": pd.DataFrame({"time": [1, None]})}, "must be a number"),
        ({"points": pd.DataFrame({"time": [1], "censored": ["no"]})}, "use True"),
        ({"level": 95}, "between 0 and 1"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(db.DegradationError, match=message):
        examples.fit("adhesive_bond_b").failure_time(40, USE).plot(**arguments)
