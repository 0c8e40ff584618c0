"""Averages of models, and the discrepancy. All data here are simulated."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import degradation_bayes as db
from degradation_bayes._checks.variants import Shape
from degradation_bayes._cli.main import main
from degradation_bayes._explore import search
from degradation_bayes._life import discrepancy
from degradation_bayes._life.engine.by_set import POWER, STEADY

pytestmark = pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")

LINE = db.Model(
    response="y",
    time="hours",
    unit="u",
    fixed={"initial": 0},
    random={"rate": "lognormal"},
    acceleration={"celsius": "arrhenius"},
    reference={"celsius": 90},
)
MODELS = {
    "line": LINE,
    "bent": LINE.replace(path="power"),
    "root": LINE.replace(time_transform="sqrt"),
}
TRUTH = {"mu_log_rate": -4.6, "sigma_log_rate": 0.2, "acceleration[celsius]": 0.6, "sigma": 0.15}
HOT, USE = {"celsius": 90}, {"celsius": 50}


@cache
def data():
    plan = db.planning.Plan.from_times(6, np.arange(100, 601, 100), at=[{"celsius": 70}, HOT])
    return LINE.given(TRUTH).simulate(plan, seed=2)


@cache
def fits():
    return {name: x.fit(data(), seed=1, draws=500, chains=2) for name, x in MODELS.items()}


@cache
def mixed():
    return db.average({name: fits()[name] for name in ("line", "root")}, {"line": 3, "root": 1})


def test_draws_come_from_each_posterior_by_weight():
    own = [
        fits()[name].failure_time(20, HOT).quantile_draws(0.1).values.ravel()
        for name in mixed().fits
    ]
    expected = np.r_[np.tile(own[0], 3), own[1]]
    found = mixed().failure_time(20, HOT).quantile_draws(0.1).values.ravel()
    np.testing.assert_allclose(np.sort(found), np.sort(expected))
    assert mixed().weights.to_dict() == {"line": 0.75, "root": 0.25}


def test_default_weights_follow_prediction():
    weights = db.average(fits()).weights
    assert weights["root"] < 1e-3 < weights["bent"] < weights["line"]


def test_the_discrepancy_changes_nothing_within_the_test():
    for fit in fits()["line"], LINE.fit_ml(data()), mixed():
        plain, wide = (fit.failure_time(4, HOT, discrepancy=x) for x in (False, True))
        np.testing.assert_allclose(wide.cdf([300, 450, 600]), plain.cdf([300, 450, 600]), rtol=1e-9)
        np.testing.assert_allclose(wide.quantile(0.1), plain.quantile(0.1), rtol=1e-9)


def test_the_discrepancy_is_the_stated_law():
    fit = fits()["line"]
    plain, wide = (
        fit.failure_time(40, HOT, discrepancy=x).quantile_draws(0.5) for x in (False, True)
    )
    powers = np.log(wide.values / 600) / np.log(plain.values / 600)
    logs = np.log(powers).ravel()
    normal = np.where(logs < 0, logs, logs / discrepancy.LONGER) / discrepancy.SIZE
    assert stats.kstest(normal, "norm").statistic < 0.01


@pytest.mark.parametrize("threshold", [8, 40])
def test_wear_that_slows_may_go_on_at_its_average_rate(threshold):
    fit = db.Model(response="y", time="t", path="asymptotic").fit_ml(
        pd.DataFrame(
            {"t": (t := np.arange(21.0)), "y": -10 * np.expm1(-t / 30) + np.sin(t * t) / 50}
        )
    )
    life = fit.failure_time(threshold, basis="observed", discrepancy=True)
    sets, end = life.uncertainty.sets, -10 * np.expm1(-20 / 30)
    lives = life.curves[0].quantile(sets, 0.5)[:, 0]
    np.testing.assert_allclose(life.curves[0].cdf(sets, [60])[:, 0] >= 0.5, lives <= 60)
    assert np.isfinite(np.median(lives))
    if threshold == 40:  # The path levels off at 10.
        steady = sets | {POWER: np.ones_like(lives), STEADY: np.ones_like(lives)}
        found = life.curves[0].quantile(steady, 0.5)
        np.testing.assert_allclose(found, 20 * threshold / end, rtol=0.02)


def test_it_grows_with_the_reach_and_with_its_prior():
    def width(threshold, at, size=True):
        lives = (fits()["line"].failure_time(threshold, at, discrepancy=x) for x in (False, size))
        plain, wide = (np.log(x.quantile(0.5).iloc[0, 1:]).diff().iloc[1] for x in lives)
        return wide - plain

    assert 0 < width(12, HOT) < width(60, HOT) < width(60, HOT, db.Prior.between(0.4, 0.6))
    assert pytest.approx(width(2, {"celsius": 70})) == 0 and width(2, USE) < width(
        2, {"celsius": 20}
    )


def test_the_stress_for_a_life_inverts_the_averaged_life():
    for fit, more in (mixed(), {}), (fits()["line"], {"discrepancy": True}):
        found = fit.stress_for_life(10, life=20_000, p=0.1, **more).iloc[0]
        for end, bound in ("estimate", "estimate"), ("lower", "lower"), ("upper", "upper"):
            life = fit.failure_time(10, {"celsius": found[end]}, **more).quantile(0.1)
            assert life[bound].item() == pytest.approx(20_000, rel=0.02)


def test_remaining_life_mixes_the_models():
    unit, times = data()["u"].iloc[-1], [500, 1500, 4000]
    own = [fits()[name].remaining_life(unit, 15).cdf(times)["estimate"] for name in mixed().fits]
    found = mixed().remaining_life(unit, 15).cdf(times)["estimate"]
    np.testing.assert_allclose(found, 0.75 * own[0] + 0.25 * own[1], atol=1e-3)
    plain, wide = (mixed().remaining_life(unit, 15, discrepancy=x).summary() for x in (False, True))
    assert wide["lower"].iloc[0] < plain["lower"].iloc[0]


def test_each_model_is_shown():
    life = mixed().failure_time(20, USE)
    assert life.by_model()["weight"].to_dict() == {"line": 0.75, "root": 0.25, "average": 1}
    assert [x.get_text() for x in life.plot_models().get_yticklabels()][:2] == [
        "line (75%)",
        "root (25%)",
    ]
    assert {"line (75%)", "root (25%)"} <= {x.get_label() for x in mixed().plot_paths(20).lines}
    assert mixed().plot_paths(20, until=50_000).get_xscale() == "log"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: db.average(fits(), {"line": 1}), "a number for each"),
        (lambda: db.average(fits(), dict.fromkeys(MODELS, 0)), "above 0"),
        (lambda: db.average({"given": LINE.given(TRUTH)}), "a fit of one response"),
        (lambda: db.average({"a": fits()["line"], "b": LINE.fit_ml(data()[6:])}), "other readings"),
        (lambda: LINE.given(TRUTH).failure_time(4, HOT, discrepancy=True), "Leave it out"),
        (lambda: mixed().failure_time(4, HOT, discrepancy=0.2), "db.Prior"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(db.DegradationError, match=message):
        call()


@pytest.mark.slow
def test_init_and_fit_give_the_searchs_average(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(search, "usual_shapes", lambda _: [Shape("linear"), Shape("asymptotic")])
    monkeypatch.setattr(search, "neighbours", lambda *_: [])
    readings = data()[data()["celsius"] == 90].drop(columns="celsius")
    readings.to_csv("wear.csv", index=False)
    assert main(["init", "wear.csv", "--threshold", "20", "--unit", "u"]) == 0
    assert main(["fit", "wear.toml", "--out", "out"]) == 0
    found = db.explore(db.read_data("wear.csv"), response="y", time="hours", unit="u", threshold=20)
    assert len(found.weights) > 1
    np.testing.assert_allclose(db.load_fit("out/fit.nc").weights, found.weights, atol=2e-3)
    expected = found.fit(seed=1, draws=1000, chains=4).failure_time(20).quantile([0.01, 0.1, 0.5])
    written = pd.read_csv("out/quantiles.csv")[list(expected)]
    np.testing.assert_allclose(written, expected, rtol=0.03)
    assert "The models in the average" in (tmp_path / "out/report.html").read_text()
    assert "Do not rely" not in (tmp_path / "out/results.txt").read_text()


def test_the_report_shows_the_models(tmp_path):
    page = mixed().report(tmp_path / "report.html", 20, USE).read_text("utf-8")
    assert "The models in the average" in page and "root" in page
