"""F(t) and remaining life with lots, covariates and uneven scatter, against direct computation."""

import numpy as np
import pandas as pd
import pytest
from groups.grouped import COLUMNS, EVERYTHING, TRUTH, everything, lines, normal_law
from scipy import integrate, stats

import degradation_bayes as db
from degradation_bayes.planning import Plan

WITHIN = {
    None: ({"rate": 1}, None),
    "normal": ({"mu_rate": 1, "sigma_rate": 0.05}, lambda d: stats.norm(1 + d, 0.05)),
    "lognormal": (
        {"mu_log_rate": 0, "sigma_log_rate": 0.05},
        lambda d: stats.lognorm(0.05, 0, np.exp(d)),
    ),
    "weibull": ({"scale_rate": 1, "shape_rate": 20}, lambda d: stats.weibull_min(20, 0, np.exp(d))),
    "truncnormal": (
        {"mu_rate": 1, "sigma_rate": 0.5},
        lambda d: stats.truncnorm(-(1 + d) / 0.5, np.inf, 1 + d, 0.5),
    ),
}


@pytest.mark.parametrize("law", WITHIN)
def test_a_new_lot_averages_over_the_lots(law):
    values, within = WITHIN[law]
    model = db.Model(
        **COLUMNS,
        fixed={"initial": 0},
        random={"rate": law} if law else {},
        batches={"lot": ["rate"]},
    )
    given = model.given(values | {"sigma": 1, model.parameter_names[-2]: 0.15})

    def exact(t):
        if law is None:
            return stats.norm.sf(np.log(10 / t), 0, 0.15)
        weighted = lambda d: within(d).sf(10 / t) * stats.norm.pdf(d, 0, 0.15)  # noqa: E731
        return integrate.quad(weighted, -1.5, 1.5, epsabs=0, epsrel=1e-8, points=[0, 0.6])[0]

    life, times = given.failure_time(10), [5, 9, 13]
    np.testing.assert_allclose(life.cdf(times)["estimate"], [*map(exact, times)], rtol=1e-5)
    assert exact(life.quantile(0.01)["estimate"].iloc[0]) == pytest.approx(0.01, rel=1e-4)
    drawn = given.first_crossings(10, units=20_000, seed=1)["time"]
    assert (drawn <= 9).mean() == pytest.approx(exact(9), abs=0.012)


@pytest.mark.parametrize("law", ["lognormal", "weibull"])
def test_lots_dilute_the_correlation_within_them(law):
    model = db.Model(
        **COLUMNS, random={"initial": "normal", "rate": law}, batches={"lot": ["initial", "rate"]}
    )
    values = WITHIN[law][0] | {"mu_initial": 2, "sigma_initial": 0.6, "rho_initial_rate": 0.8}
    values |= {"sigma_initial[lot]": 0.3, "sigma_log_rate[lot]": 0.06, "sigma": 1}
    z = np.random.default_rng(0).standard_normal((4, 1_000_000))
    rate = WITHIN[law][1](0).ppf(stats.norm.cdf(0.8 * z[0] + 0.6 * z[1])) * np.exp(0.06 * z[2])
    times = (12 - 2 - 0.6 * z[0] - 0.3 * z[3]) / rate
    found = model.given(values).failure_time(12).cdf([8, 10])["estimate"]
    np.testing.assert_allclose(found, [(times <= t).mean() for t in (8, 10)], rtol=0.02)


def test_covariates_shift_the_answer_and_occasions_never_enter_it():
    life = EVERYTHING.given(TRUTH).failure_time(20, {"supplier": ["A", "B"]}, "observed")
    sd = np.sqrt(0.3**2 + (0.05**2 + 0.2**2) * 81 + 0.3**2 * 9 / 4)
    expected = stats.norm.sf(20, 10 + 9 * np.array([1, 1.2]), sd)
    np.testing.assert_allclose(life.cdf(9)["estimate"], expected, rtol=1e-9)
    assert life.cdf(9).index.tolist() == [("A", 9), ("B", 9)]


@pytest.mark.parametrize("variance", ["time", "level"])
@pytest.mark.parametrize("random", [False, True])
def test_the_observed_level_has_the_scatter_of_its_own_time(variance, random):
    model = db.Model(
        **COLUMNS | {"unit": "id" if random else None},
        random={"rate": "lognormal"} if random else {},
        acceleration={"c": "log"},
        variance=variance,
        reference={"c": 1, "t" if variance == "time" else "y": 5},
    )
    rate = {"mu_log_rate": 0, "sigma_log_rate": 0.1} if random else {"rate": 1}
    given = model.given(
        rate | {"initial": 2, "acceleration[c]": -1, "sigma": 0.5, "sigma_power": 0.7}
    )
    z, weights = np.polynomial.hermite_e.hermegauss(120)

    def exact(t, c):
        level = 2 + np.exp(0.1 * random * z) * c * t
        sd = 0.5 * ((t if variance == "time" else level) / 5) ** 0.7
        return weights @ (stats.norm.sf(20, level, sd) + 0 * z) / weights.sum()

    life = given.failure_time(20, {"c": 2}, "observed")
    np.testing.assert_allclose(life.cdf([6, 9])["estimate"], [exact(6, 2), exact(9, 2)], rtol=1e-5)
    assert exact(life.quantile(0.1)["estimate"].iloc[0], 2) == pytest.approx(0.1, rel=1e-5)
    elsewhere = life.curves[0].quantile_elsewhere(given.sets, 0.1, [np.zeros(1)])
    assert exact(elsewhere.item(), 1) == pytest.approx(0.1, rel=1e-5)
    level = given.degradation_quantile(0.9, 9, {"c": 2}, "observed")["estimate"].iloc[0]
    assert given.failure_time(level, {"c": 2}, "observed").cdf(9).iloc[0, 0] == pytest.approx(
        0.1, rel=1e-4
    )


def test_simulated_tests_have_the_joint_law():
    plan = Plan.from_times(2, [1, 2, 5], [{"lot": k, "supplier": s} for k in "XY" for s in "AB"])
    given = EVERYTHING.given(TRUTH)
    frames = [given.simulate(plan, seed=seed) for seed in range(60)]
    law = normal_law(frames[0], TRUTH)
    whitened = np.linalg.solve(
        np.linalg.cholesky(law.cov), (np.array([f["y"] for f in frames]) - law.mean).T
    )
    assert stats.kstest(whitened.ravel(), "norm").pvalue > 1e-3
    assert abs(np.corrcoef(whitened[1:].ravel(), whitened[:-1].ravel())[0, 1]) < 0.08


def test_remaining_life_conditions_on_correlated_errors_and_an_unknown_lot():
    model = EVERYTHING.replace(occasion=None)
    values = {name: TRUTH[name] for name in TRUTH if "occasion" not in name}
    rows = everything().query("id == 1 and t < 7")
    law, t = normal_law(rows, values), rows["t"].to_numpy()
    # The unit's own start and rate are jointly normal with its readings.
    prior, design = np.diag([0.3**2, 0.2**2 + 0.05**2]), np.c_[np.ones(len(t)), t]
    gain = prior @ design.T @ np.linalg.inv(law.cov)
    mean, covariance = [10, 1.2] + gain @ (rows["y"] - law.mean), prior - gain @ design @ prior
    found = (
        model.given(values).remaining_life(rows.drop(columns="lot"), 30).quantile([0.05, 0.5, 0.95])
    )
    ends = np.c_[np.ones(3), 6 + found["estimate"]]
    chances = stats.norm.sf(30, ends @ mean, np.sqrt(((ends @ covariance) * ends).sum(axis=1)))
    np.testing.assert_allclose(chances, [0.05, 0.5, 0.95], atol=0.005)


def test_a_tested_lot_has_its_own_life_by_maximum_likelihood():
    data = lines(lots=12, lot_sd=0.2)
    fit = db.Model(**COLUMNS, random={"rate": "normal"}, batches={"lot": ["rate"]}).fit_ml(data)
    rates = data.groupby("lot").apply(lambda d: d["t"] @ (d["y"] - 10) / (d["t"] @ d["t"]))
    table = fit.lot_effects().loc["rate"]
    np.testing.assert_allclose(table["estimate"], rates[table.index], atol=0.02)
    half = (table["upper"] - table["lower"]) / 2
    np.testing.assert_allclose(
        half, 1.96 * fit.summary().loc["sigma_rate", "estimate"] / 5**0.5, rtol=0.2
    )
    life = fit.failure_time(20, {"lot": "L3"}).quantile(0.5).iloc[0]
    assert life["lower"] < 10 / rates["L3"] < life["upper"]
    with pytest.raises(db.DegradationError, match="does not know the effect of a tested lot"):
        fit.profile().failure_time(20, {"lot": "L3"}).quantile(0.5)
    one = pd.DataFrame({"t": [0.01], "y": [10.0]})
    known, new = (fit.remaining_life(x, 20).summary().iloc[0] for x in (one.assign(lot="L3"), one))
    assert known["estimate"] == pytest.approx(life["estimate"], rel=0.02)
    assert new["upper"] - new["lower"] > 2 * (known["upper"] - known["lower"])
