import examples
import matplotlib
import numpy as np
import pandas as pd
import pytest
from arviz_base import rcParams as arviz_settings
from scipy import stats

import degradation_bayes as db


def points(ax, marker):
    drawn = [line.get_xydata() for line in ax.get_lines() if line.get_marker() == marker]
    return np.concatenate(drawn).tolist()


def test_each_kind_of_reading_has_its_own_mark(line):
    data = pd.DataFrame(
        {
            "t": [0, 1, 4, 9, 16, 25],
            "y": [1, 2, 3, 4, 5, 6],
            "top": [None, None, None, 4.5, None, None],
            "how": ["exact", "left", "right", "interval", "exact", "exact"],
            "n": [1, 1, 1, 1, 2, 0],
        }
    )
    before = data.copy()
    model = db.Model(response="y", time="t", censoring="how", response_upper="top", count="n")
    ax = model.plot_data(data, 5.5, xscale="sqrt", yscale="log")
    assert points(ax, "o") == [[0, 1], [16, 5]]
    assert (points(ax, "v"), points(ax, "^")) == ([[1, 2]], [[4, 3]])
    assert ax.collections[0].get_segments()[0].tolist() == [[9, 4], [9, 4.5]]
    assert line(ax, "threshold 5.5")[1].tolist() == [5.5, 5.5]
    assert np.diff(ax.transData.transform([[1, 1], [4, 1], [9, 1]])[:, 0], 2) == pytest.approx(0)
    pd.testing.assert_frame_equal(data, before)


def test_a_log_axis_says_what_it_leaves_out():
    fit = examples.fit("adhesive_bond_b")
    legend = fit.plot_data(xscale="log").get_legend()
    assert any("omits" in text.get_text() for text in legend.get_texts())
    with pytest.raises(db.DegradationError, match="log scale cannot show"):
        fit.plot_data(-1)


def test_units_are_not_joined_to_each_other():
    data = examples.data("alloy_a").sample(frac=1, random_state=0)
    ax = examples.model("alloy_a").plot_data(data)
    times = ax.get_lines()[0].get_xdata()
    assert np.isnan(times).sum() == 20
    assert np.nanmin(np.diff(times)) > 0


def test_the_path_at_use_is_the_median_of_the_table(line):
    fit = examples.fit("adhesive_bond_b")
    times, drawn = line(fit.plot_paths(40, at={"celsius": 25}), "celsius = 25")
    table = fit.degradation_quantile(0.5, times, {"celsius": 25})
    assert drawn == pytest.approx(table["estimate"].to_numpy(), rel=1e-6)
    assert drawn[-1] < 40


@pytest.mark.parametrize("method", ["posterior", "ml"])
def test_each_units_path_goes_through_its_own_readings(method):
    fit = examples.fit("device_b")
    fit = fit if method == "posterior" else fit.model.fit_ml(fit.data)
    chosen = fit.data["device"].unique()[[30, 2, 12]].tolist()
    figure = fit.plot_units(units=chosen, until=6000)
    for ax, device in zip(figure.axes, chosen, strict=True):
        rows = fit.data[fit.data["device"] == device]
        solid, dashed = (
            a for a in ax.get_lines() if a.get_marker() == "None" and len(a.get_xdata())
        )
        misses = np.interp(rows["hours"], *solid.get_data()) - rows["power_db"]
        assert np.sqrt(np.mean(misses**2)) < 0.05
        assert dashed.get_xdata()[[0, -1]] == pytest.approx([rows["hours"].max(), 6000])
        assert bool(ax.collections) == (method == "posterior")
    with pytest.raises(db.DegradationError, match="Unknown unit"):
        fit.plot_units(units=["nobody"])


FIGURES = {
    "data": lambda c: c.fit.plot_data(stats.norm(8, 1)),
    "by unit": lambda c: c.model.plot_data(c.data, by=c.model.unit),
    "conditions": lambda c: c.model.plot_conditions(c.data, 8),
    "paths": lambda c: c.fit.plot_paths(8, at=c.at),
    "units": lambda c: c.fit.plot_units(8),
    "degradation": lambda c: c.given.plot_degradation(8, c.at),
    "life": lambda c: c.fit.failure_time(8, c.at).plot(points="observed"),
    "stress": lambda c: c.fit.failure_time(8, c.at).plot_stress(),
    "pairs": lambda c: c.fit.plot_pairs(),
    "trace": lambda c: c.fit.plot_trace(),
    "rank": lambda c: c.fit.plot_rank(),
    "priors": lambda c: c.fit.plot_priors(),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FIGURES)
def test_200_units_8_parameters_and_dollar_signs(name, crowd, assert_legible):
    before = dict(matplotlib.rcParams), dict(arviz_settings)
    assert_legible(FIGURES[name](crowd))
    assert (dict(matplotlib.rcParams), dict(arviz_settings)) == before


def test_prior_and_posterior_are_densities(line):
    model = examples.model("adhesive_bond_b")
    model = model.replace(priors={"acceleration[celsius]": db.Prior("Normal", mu=0.7, sigma=0.05)})
    fit = model.fit(examples.data("adhesive_bond_b"), seed=1, progress=False)
    (ax,) = fit.plot_priors("acceleration[celsius]").axes
    x, prior = line(ax, "prior")
    assert prior == pytest.approx(stats.norm(0.7, 0.05).pdf(x), abs=0.25)
    x, posterior = line(ax, "posterior")
    mean = float(fit.idata["posterior"]["acceleration[celsius]"].mean())
    assert np.trapezoid(x * posterior, x) == pytest.approx(mean, rel=0.01)
    with pytest.raises(db.DegradationError, match="Did you mean 'rate'"):
        fit.plot_trace("rates")


def test_readings_from_before_the_time_origin_can_be_seen_before_cleaning():
    data = pd.DataFrame({"id": [1, 1, 1], "t": [0, 4, 9], "y": [3, 2, 1], "c": 85})
    model = db.Model(response="y", time="t", unit="id", time_origin=4, acceleration={"c": "log"})
    assert points(model.plot_data(data), "o") == [[0, 3], [4, 2], [9, 1]]
    assert points(model.plot_conditions(data).axes[0], "o") == [[0, 3], [4, 2], [9, 1]]
