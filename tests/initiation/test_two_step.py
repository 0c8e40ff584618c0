"""The two-step method, against the published example, plain quadrature and known truths."""

import numpy as np
import pandas as pd
import pytest
from data_access import dataset
from notes import warns
from scipy import integrate, stats

import degradation_bayes as db
from degradation_bayes import initiation
from degradation_bayes.initiation import ControlChart, TwoStage, given_stage

CRACK = db.Model(
    response="crack_mm", time="days", unit="sample", path="offset_exponential", fixed={"scale": 1}
)
LINE = db.Model(response="y", time="t", unit="id")
COLUMNS = {"initiation": "initiation_days", "growth": "growth_days"}
T = np.arange(0.0, 101, 5)


def lognormal(mu, sigma):
    return given_stage("lognormal", {"mu_log": mu, "sigma_log": sigma})


def ramps(starts, noise=0.0, slope=1.0):
    rng = np.random.default_rng(0)
    y = [slope * np.maximum(T - start, 0) + noise * rng.normal(size=len(T)) for start in starts]
    ids = np.repeat(np.arange(len(starts)), len(T))
    return pd.DataFrame({"id": ids, "t": np.tile(T, len(starts)), "y": np.concatenate(y)})


def cracks(method, seed=1):
    return initiation.fit_stages(
        dataset("surface_crack_times"), method=method, seed=seed, **COLUMNS
    )


def test_the_published_paths_and_times():
    table = initiation.stage_times(CRACK, dataset("surface_crack_paths"), 120)
    assert table["offset"].tolist() == pytest.approx([-18.6631, -38.1087, -10.0578], abs=2e-4)
    assert table["rate"].round(4).tolist() == [0.0505, 0.0622, 0.0517]
    published = [[57.95, 97.67, 39.72], [58.55, 81.44, 22.88], [44.66, 94.17, 49.52]]
    np.testing.assert_allclose(table[["initiation", "failure", "growth"]], published, atol=0.01)
    assert (table["flag"] == "").all()


def test_the_published_reliability_and_importance():
    life = TwoStage(lognormal(3.9032, 0.1366), lognormal(3.5245, 0.3101))
    reliability = life.reliability([60, 80, 100])["estimate"]
    assert reliability.tolist() == pytest.approx([0.991376, 0.637848, 0.135115], abs=1e-6)
    slopes = life.location_importance(80)["estimate"].tolist()
    assert slopes == pytest.approx([1.557356, 0.989352, 1.557356 / 0.989352], abs=2e-6)
    first, second = stats.norm.cdf(np.log(45), [3.9032, 3.5245], [0.1366, 0.3101])
    assert life.importance(45)["estimate"].tolist() == pytest.approx(
        [second, first, second / first]
    )


def test_the_published_fit():
    life = cracks("rank_regression")
    assert life.summary()["estimate"].tolist() == pytest.approx(
        [3.9032, 0.1366, 3.5245, 0.3101], abs=6e-5
    )
    assert life.reliability(60)["estimate"].round(4).item() == 0.9914


PAIRS = [
    (("weibull", 50, 0.5), ("lognormal", 3, 0.01)),
    (("lognormal", 1, 2.0), ("weibull", 30, 40)),
    (("loglogistic", 20, 1.5), ("weibull", 25, 0.7)),
    (("normal", 50, 4), ("loglogistic", 10, 8)),
]


def both(name, a, b):
    names = {"lognormal": ("mu_log", "sigma_log"), "normal": ("mu", "sigma")}
    ours = given_stage(name, dict(zip(names.get(name, ("scale", "shape")), (a, b), strict=True)))
    shaped = {"weibull": stats.weibull_min, "loglogistic": stats.fisk, "lognormal": stats.lognorm}
    scale = np.exp(a) if name == "lognormal" else a
    return ours, stats.norm(a, b) if name == "normal" else shaped[name](b, scale=scale)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_the_convolution_holds_in_both_tails_for_unequal_stages(first, second):
    (one, law_one), (two, law_two) = both(*first), both(*second)
    life, p = TwoStage(one, two), np.array([1e-7, 0.01, 0.5, 1 - 1e-6])
    times = life.quantile(p)["estimate"].to_numpy()
    z = np.linspace(-8, 8, 200_001)
    x = np.where(z < 0, law_two.ppf(stats.norm.cdf(z)), law_two.isf(stats.norm.sf(z)))
    for time, fraction in zip(times, p, strict=True):
        tail = law_one.cdf(time - x) if fraction < 0.9 else law_one.sf(time - x)
        found = integrate.trapezoid(tail * stats.norm.pdf(z), z)
        assert found == pytest.approx(min(fraction, 1 - fraction), rel=1e-4)
    np.testing.assert_allclose(TwoStage(two, one).cdf(times)["estimate"], p, rtol=1e-6)
    assert life.reliability([0, np.inf])["estimate"].tolist() == pytest.approx([1, 0])


@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_location_importance_is_the_slope_of_reliability(first, second):
    def life(step_one=0.0, step_two=0.0):
        moved = [
            both(name, a + step if "normal" in name else a * np.exp(step), b)[0]
            for (name, a, b), step in ((first, step_one), (second, step_two))
        ]
        return TwoStage(*moved)

    time, h = life().quantile(0.4)["estimate"].item(), 1e-4
    slopes = [
        (life(a, b).reliability(time) - life(-a, -b).reliability(time))["estimate"].item() / (2 * h)
        for a, b in ((h, 0), (0, h))
    ]
    assert life().location_importance(time)["estimate"].tolist()[:2] == pytest.approx(slopes, 1e-3)


def test_posterior_bands_match_the_conjugate_posterior():
    life, rng, draws = cracks("bayes"), np.random.default_rng(0), []
    for column in COLUMNS.values():
        y = np.log(dataset("surface_crack_times")[column].to_numpy())
        sigma = y.std(ddof=1) * np.sqrt(24 / rng.chisquare(24, (4000, 1)))
        draws.append((rng.normal(y.mean(), sigma / 5), sigma))
    x = np.exp(draws[0][0] + draws[0][1] * stats.norm.ppf((np.arange(200) + 0.5) / 200))
    alive = stats.norm.sf(np.log(np.maximum(80 - x, 1e-9)), *draws[1]).mean(axis=1)
    table = life.reliability(80)
    assert table.iloc[0].tolist() == pytest.approx(
        np.quantile(alive, [0.5, 0.025, 0.975]), abs=0.012
    )
    assert "credible" in table.columns.name
    bands = life.location_importance(80)
    assert ((bands["lower"] < bands["estimate"]) & (bands["estimate"] < bands["upper"])).all()


@pytest.mark.parametrize("method", ["ml", "rank_regression"])
def test_confidence_bands_are_near_the_credible_ones(method):
    np.testing.assert_allclose(cracks(method).cdf(83), cracks("bayes").cdf(83), atol=0.02)


def test_stages_that_share_a_seed_are_still_independent():
    stage = db.fit_lifetimes([8, 9, 10, 11, 12, 13.5], "normal", seed=1)
    _, lower, upper = TwoStage(stage, stage).quantile(0.5, level=0.8).iloc[0]
    _, low, high = stage.quantile(0.5, level=0.8).iloc[0]
    assert (upper - lower) / (high - low) == pytest.approx(2**0.5, abs=0.15)


def test_each_stage_has_its_own_design_variables():
    rng = np.random.default_rng(1)
    coat, load = np.tile([1.0, 2], 100), np.repeat([1.0, 3], 100)
    times = pd.DataFrame({"coat": coat, "load": load})
    times["initiation"] = rng.lognormal(3 + np.log(coat), 0.1)
    times["growth"] = rng.lognormal(3 - 0.5 * load, 0.1)
    variables = {"initiation": {"coat": "log"}, "growth": {"load": "linear"}}
    life = initiation.fit_stages(times, method="ml", acceleration=variables)
    truth = TwoStage(lognormal(3 + np.log(1.5), 0.1), lognormal(2, 0.1)).quantile(0.1)
    _, lower, upper = life.quantile(0.1, level=0.999, at={"coat": 1.5, "load": 2}).iloc[0]
    assert lower < truth["estimate"].item() < upper < 1.1 * lower
    for at, message in [({"coat": 1}, "load"), ({"coat": 1, "load": 1, "heat": 1}, "Unknown")]:
        with pytest.raises(db.DegradationError, match=message):
            life.cdf(10, at=at)


def test_no_unit_is_dropped_and_each_is_censored_as_its_readings_allow():
    table = initiation.stage_times(LINE, ramps([42, 92, 150, -10]), 80)
    expected = {
        "initiation": [42, 90, 100, 0],
        "initiation_censoring": ["exact", "interval", "right", "left"],
        "growth": [80, 5, 0, 70],
        "growth_censoring": ["exact", "right", "right", "right"],
    }
    for name, values in expected.items():
        assert table[name].tolist() == pytest.approx(values)
    assert table["initiation_upper"][1] == 95
    assert table["flag"][2] == "not started"


def test_a_start_that_the_flat_readings_refute_is_not_believed():
    data = ramps([30, 82])
    data.loc[(data["id"] == 1) & (data["t"] > 82), "y"] = [5, 5.1, 5.2, 5.3]
    row = initiation.stage_times(LINE, data, 80).loc[1]
    assert row.iloc[:5].tolist() == [80, "interval", 85, 15, "right"]
    assert row["flag"] == "predicted to start before the test"


def test_units_that_have_not_started_lengthen_the_initiation_stage():
    starts = stats.lognorm(0.3, scale=90).ppf((np.arange(60) + 0.5) / 60)
    slopes = np.random.default_rng(0).lognormal(0, 0.2, 60)
    data = ramps(starts)
    life = initiation.two_step(LINE, data.assign(y=data["y"] * slopes[data["id"]]), 50, method="ml")
    found = life.summary()["estimate"]["initiation"].tolist()
    assert found == pytest.approx([np.log(90), 0.3], abs=0.01)


@pytest.mark.parametrize(("direction", "sign"), [("increasing", 1), ("decreasing", -1)])
def test_a_control_chart_finds_growth_on_a_noisy_baseline(direction, sign):
    starts = np.array([32.0, 41, 52, 66, 300])
    data = ramps(starts, noise=0.3, slope=sign * 0.5).eval("y = y + 20")
    model, chart = LINE.replace(direction=direction), ControlChart(until=25)
    table = initiation.stage_times(model, data, 20 + sign * 15, chart=chart)
    assert table["initiation"].tolist() == pytest.approx([*starts[:4], 100], abs=1.5)
    assert table["growth"].tolist()[:4] == pytest.approx([30] * 4, abs=1.5)
    marked = initiation.growth_readings(model, data, chart=chart)
    assert marked[marked["growing"]].groupby("id")["t"].min().tolist() == [35, 45, 55, 70]
    ax = initiation.plot_growth(model, data, 20 + sign * 15, chart=chart)
    drawn = [line.get_xdata()[0] for line in ax.lines if line.get_label() == "initiation"]
    assert drawn == pytest.approx(table["initiation"][:4].tolist())


@pytest.mark.parametrize("baseline", [None, 0])
def test_the_charts_false_alarm_rate_is_alpha(baseline):
    chart = ControlChart(until=10, alpha=0.05)
    data = ramps([np.inf] * 1500, noise=2)
    later = initiation.growth_readings(LINE, data, chart=chart, baseline=baseline).query("t > 10")
    assert (later["y"] > later["limit"]).mean() == pytest.approx(0.05, abs=0.008)


def test_doubtful_analyses_are_warned_of():
    with warns("initiation.early_drift"):
        initiation.growth_readings(LINE, ramps([20, 25, 30], 0.1), chart=ControlChart(until=60))
    with warns("initiation.no_baseline"):
        initiation.growth_readings(LINE, ramps([20, 30]).eval("y = y + 1"))
    with warns("initiation.returns_to_baseline"):
        initiation.growth_readings(LINE, ramps([20, 30]).eval("y = y * (t != 50)"))
    linked = pd.DataFrame({"initiation": T[1:], "growth": T[1:] + 9 * np.cos(T[1:]) + 9})
    with warns("initiation.dependent_stages"):
        initiation.fit_stages(linked, method="ml")


def test_plots_draw_the_tables():
    life = cracks("ml")
    curve = life.plot().lines[0]
    np.testing.assert_allclose(curve.get_ydata(), life.reliability(curve.get_xdata())["estimate"])
    ratio = life.plot_importance([70, 80]).axes[3].lines[0]
    expected = life.location_importance([70, 80]).loc["ratio", "estimate"]
    np.testing.assert_allclose(ratio.get_ydata(), expected)
    assert "Growth. Maximum likelihood" in repr(life)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: initiation.stage_times(LINE, ramps([30], 0.1), 50), "ControlChart"),
        (lambda: initiation.stage_times(LINE, ramps([30]), -5), "not beyond the baseline"),
        (lambda: initiation.stage_times(LINE, ramps([30]), 5, chart="spc"), "ControlChart or"),
        (lambda: initiation.stage_times(LINE.replace(unit=None), ramps([30]), 5), "repeated"),
        (
            lambda: initiation.stage_times(LINE.replace(path="exponential"), ramps([30, 40]), 50),
            "meets the baseline",
        ),
        (
            lambda: initiation.growth_readings(LINE, ramps([30], 1), chart=ControlChart(until=0)),
            "too few",
        ),
        (lambda: initiation.two_step(LINE, ramps([200, 300]), 5), "initiation stage: Every time"),
        (lambda: ControlChart(until=10, alpha=0.95), "alpha"),
        (lambda: given_stage("weibull", {"scale": 1}), "exactly scale, shape"),
        (lambda: given_stage("weibull", {"scale": 1, "shape": -1}), "above 0"),
        (lambda: TwoStage(stats.norm(), lognormal(0, 1)), "fit_lifetimes or given_stage"),
        (lambda: TwoStage(cracks("ml").growth, cracks("bayes").growth), "same method"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(db.DegradationError, match=message):
        call()
