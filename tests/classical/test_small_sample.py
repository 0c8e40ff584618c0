"""The default bounds of maximum likelihood, against the exact ones of normal theory."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import degradation_bayes as db

LINE = db.Model(response="y", time="t")
RAY = LINE.replace(unit="u", fixed={"initial": 0}, random={"rate": "lognormal"})
BOTH = LINE.replace(unit="u", random={"initial": "normal", "rate": "normal"})
P = np.array([0.01, 0.1, 0.5])
boundary_allowed = pytest.mark.filterwarnings("ignore:The estimate is on the boundary")


def rays(log_rates, noise=0.002):
    t = np.tile(np.arange(1.0, 6.0), len(log_rates))
    y = np.exp(log_rates).repeat(5) * t + np.random.default_rng(0).normal(0, noise, len(t))
    return pd.DataFrame({"u": np.arange(len(t)) // 5, "t": t, "y": y})


def lines(units, seed=0):
    rng, (u, t) = np.random.default_rng(seed), np.divmod(np.arange(5 * units), 5)
    start, rate = rng.normal(0, 0.4, units), rng.normal(1, 0.15, units)
    return pd.DataFrame({"u": u, "t": t, "y": start[u] + rate[u] * t + rng.normal(0, 0.02, len(t))})


def confidence(bound, mean, sd, leverage, freedom):
    """Return the exact confidence that each bound is above the normal quantile at 1 - P."""
    root = np.sqrt(leverage)
    return stats.nct.cdf((bound - mean) / (sd * root), freedom, stats.norm.isf(P) / root)


def lower(fit, threshold, level=0.95):
    return fit.failure_time(threshold).quantile(P, level, "lower")["lower"].to_numpy()


@pytest.mark.parametrize(("units", "level"), [(3, 0.9), (5, 0.95), (30, 0.95), (10, 0.9995)])
def test_one_random_rate_has_the_noncentral_t_bound(units, level):
    logs = np.random.default_rng(units).normal(0, 0.3, units)
    bound = np.log(10 / lower(RAY.fit_ml(rays(logs)), 10, level))
    exact = confidence(bound, logs.mean(), logs.std(ddof=1), 1 / units, units - 1)
    np.testing.assert_allclose(1 - exact, 1 - level, rtol=0.2 if level > 0.99 else 0.08)


def test_a_random_start_and_rate_have_it_for_the_level_at_each_time():
    data = lines(5)
    each = np.polyfit(range(5), data["y"].to_numpy().reshape(5, 5).T, 1)
    at_bounds = np.outer(lower(BOTH.fit_ml(data), 10), each[0]) + each[1]
    exact = confidence(10, at_bounds.mean(axis=1), at_bounds.std(axis=1, ddof=1), 1 / 5, 4)
    np.testing.assert_allclose(exact, 0.95, atol=0.007)


def test_destructive_data_have_the_tolerance_bound_of_a_regression():
    t = np.arange(8.0)
    y = t + np.random.default_rng(1).normal(0, 0.5, 8)
    times = lower(LINE.fit_ml(pd.DataFrame({"t": t, "y": y})), 12)
    line, (squares,), *_ = np.polyfit(t, y, 1, full=True)
    leverage = 1 / 8 + (times - t.mean()) ** 2 / (8 * t.var())
    exact = confidence(12, np.polyval(line, times), np.sqrt(squares / 6), leverage, 6)
    np.testing.assert_allclose(exact, 0.95, atol=0.005)


@boundary_allowed
@pytest.mark.parametrize("between", [0.4, 0.04])
def test_three_lots_have_the_generalised_pivots_of_a_one_way_analysis(between):
    rng = np.random.default_rng(2)
    within = rng.normal(0, 0.15, (3, 5))
    logs = within - within.mean(axis=1, keepdims=True) + between * np.array([[-1], [0], [1]])
    data = rays(logs.ravel()).assign(lot=lambda d: d["u"] // 5)
    fit = RAY.replace(batches={"lot": ["rate"]}).fit_ml(data)
    assert bool(fit.diagnostics.boundary) == (between < 0.1)

    units = 15 * logs.var(axis=1).mean() / rng.chisquare(12, 200_000)
    lots = np.maximum(2 * between**2 / rng.chisquare(2, 200_000) - units / 5, 0)
    mean = rng.normal(0, np.sqrt((lots + units / 5) / 3))
    quantiles = mean + np.outer(stats.norm.isf(P), np.sqrt(lots + units))
    ranks = (quantiles < np.log(10 / lower(fit, 10))[:, None]).mean(axis=1)
    np.testing.assert_allclose(ranks, 0.95, atol=0.005)

    # A tested lot is known from its own five units, or at best from all fifteen.
    own = np.log(fit.lot_effects().loc["rate"].iloc[0])
    half = stats.t.ppf(0.975, 12) * np.sqrt(logs.var(axis=1, ddof=1).mean() / 5)
    assert 3**-0.5 < (own["upper"] - own["lower"]) / 2 / half < 1.1


@boundary_allowed
def test_a_spread_estimated_at_zero_has_an_upper_bound():
    data = rays(np.zeros(6), noise=0.0)
    errors = np.random.default_rng(3).normal(0, 0.2, (6, 5))
    t = np.arange(1.0, 6.0)
    rates = 0.015 * np.array([-1, -1, -1, 1, 1, 1])
    data["y"] += (errors + np.outer(rates - errors @ t / 55, t)).ravel()
    fit = RAY.replace(random={"rate": "normal"}).fit_ml(data)
    assert [problem.code for problem in fit.diagnostics.problems] == ["ml.boundary"]
    most = 6 * rates.var() / stats.chi2.ppf(0.025, 5) - fit.point["sigma"] ** 2 / 55
    row = fit.summary().loc["sigma_rate"]
    assert row[["lower", "upper"]].to_list() == pytest.approx([0, np.sqrt(most)], abs=0.002)
    assert lower(fit, 10)[0] < lower(fit.wald(), 10)[0]


def test_a_curved_ridge_does_not_widen_what_the_readings_show():
    t = np.linspace(0, 1, 200)
    y = 4 * (1 - np.exp(-0.3 * t)) + np.random.default_rng(0).normal(0, 0.03, 200)
    model = LINE.replace(path="asymptotic", fixed={"initial": 0})
    fit = model.fit_ml(pd.DataFrame({"t": t, "y": y}))
    ours, profile = (x.failure_time(0.7).quantile(0.5).iloc[0] for x in (fit, fit.profile()))
    assert abs(ours - profile).max() < 0.1 * (profile["upper"] - profile["lower"])


def test_a_bound_on_life_and_one_on_the_fraction_failing_make_the_same_claim():
    fit = BOTH.fit_ml(lines(6))
    failing = fit.failure_time(10).cdf(lower(fit, 10), side="upper")["upper"]
    np.testing.assert_allclose(failing, P, rtol=0.02)


def test_only_the_bounds_differ_from_walds_and_less_so_in_a_large_test():
    fit = BOTH.fit_ml(lines(500))
    ours, wald = fit.summary(), fit.wald().summary()
    np.testing.assert_allclose(ours.iloc[:, :2], wald.iloc[:, :2], rtol=1e-9)
    assert (abs(ours - wald).max(axis=1) < 0.15 * wald["std_error"]).all()


def test_a_level_beyond_the_draws_is_refused():
    fit = BOTH.fit_ml(lines(6))
    with pytest.raises(db.DegradationError, match="at most 0.9999"):
        fit.summary(0.99999)
    assert fit.wald().summary(0.99999).notna().all(axis=None)


@pytest.fixture(scope="module")
def joint():
    a, b = lines(30, 1), lines(30, 2)
    b["y"] += a["y"]
    data = {"a": a[a["u"] < 12], "b": b.rename(columns={"y": "z"})}
    return db.Joint({"a": BOTH, "b": BOTH.replace(response="z")}).fit_ml(data)


def test_a_response_of_a_joint_fit_has_its_part_of_the_intervals(joint):
    for fit in (joint, joint.wald()):
        assert fit["a"].whole is fit
        np.testing.assert_allclose(fit["a"].summary(), fit.summary().iloc[:6], rtol=1e-3)


def test_a_balanced_joint_test_has_students_interval_for_a_mean_rate():
    data = lines(8, 1).assign(z=lambda d: d["y"] + lines(8, 2)["y"])
    ray = BOTH.replace(response="z")
    fit = db.Joint({"a": BOTH, "b": ray}).fit_ml(data)
    rates = np.polyfit(range(5), data["z"].to_numpy().reshape(8, 5).T, 1)[0]
    exact = stats.t.interval(0.95, 7, rates.mean(), stats.sem(rates))
    found = fit.summary().loc["b.mu_rate", ["lower", "upper"]]
    np.testing.assert_allclose(found, exact, atol=0.1 * stats.sem(rates))


def test_a_response_of_a_joint_fit_is_profiled_at_its_own_maximum(joint, tmp_path):
    joint["a"].save(tmp_path / "a.nc")
    alone = BOTH.fit_ml(joint.data["a"])
    for part in (joint["a"].wald(), db.load_fit(tmp_path / "a.nc")):
        np.testing.assert_allclose(lower(part.profile(), 10), lower(alone.profile(), 10), rtol=1e-4)
    assert joint["a"].bootstrap(3, seed=1, progress=False).point == pytest.approx(alone.point)


def test_saving_and_pickling_keep_the_kind_of_interval(joint, tmp_path):
    single = BOTH.fit_ml(lines(6))
    for fit in (single, single.wald(), joint, joint.wald(), joint["a"]):
        fit.save(tmp_path / "fit.nc")
        for copy in (db.load_fit(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
            pd.testing.assert_frame_equal(copy.summary(), fit.summary())
