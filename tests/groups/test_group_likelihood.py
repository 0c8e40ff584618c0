"""Maximum likelihood with scatter and groups, against nlme's figures and dense normal laws."""

import numpy as np
import pytest
from data_access import dataset
from groups.grouped import COLUMNS, EVERYTHING, TRUTH, everything, lines, normal_law
from notes import codes, warns
from scipy import integrate, optimize, special, stats

import degradation_bayes as db
from degradation_bayes._data.readings import read
from degradation_bayes._inference.likelihood.marginal import unit_log_likelihood

LASER = db.Model(
    response="percent_increase",
    time="t",
    unit="unit",
    fixed={"initial": 0},
    random={"rate": "normal"},
)


def laser():
    return dataset("gaas_laser").query("hours > 0").assign(t=lambda d: d["hours"] / 1000)


def assert_matches(fit, log_likelihood, **expected):
    found = fit.summary()["estimate"].to_dict()
    found["phi"] = np.exp(-1 / found.get("correlation_time", 1))
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-4)
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-3, abs=2e-5)


def test_the_laser_with_correlated_errors():
    model, data = LASER.replace(autocorrelation=True), laser()
    fit = model.fit_ml(data)
    assert_matches(fit, 67.84874, mu_rate=2.04407, sigma_rate=0.44634, sigma=0.24403, phi=0.35461)
    both = model.replace(variance="time", reference={"t": 1}).fit_ml(data)
    assert_matches(both, 67.88842, mu_rate=2.04424, sigma=0.24220, phi=0.35571, sigma_power=0.01759)
    gaps = model.fit_ml(data.query("(unit + hours / 250) % 3 != 0"))
    assert_matches(gaps, 18.91173, mu_rate=2.03665, sigma_rate=0.44066, sigma=0.22685, phi=0.29433)


def quadratic(u, first, second):
    return first * u + second * u**2


def test_alloy_a_with_growing_and_correlated_errors():
    data = dataset("alloy_a").query("megacycles > 0")
    data = data.assign(t=100 * data["megacycles"], y=np.log(data["inches"] / 0.9))
    model = db.Model(
        **COLUMNS | {"unit": "specimen"},
        path=db.Path(quadratic),
        random={"first": "normal"},
        variance="time",
        reference={"t": 1},
    )
    assert_matches(model.fit_ml(data), 667.25286, mu_first=0.030621, sigma_power=0.62820)
    both = model.replace(autocorrelation=True).fit_ml(data)
    assert_matches(both, 738.47279, mu_first=0.028772, phi=0.87021, sigma_power=0.45833)


def test_nested_intercepts():
    data = dataset("carbon_film_resistor")
    data = data.assign(t=data["hours"] / 1000, y=np.log(data["percent_increase"]))
    model = db.Model(
        **COLUMNS | {"unit": "resistor"},
        path="logarithmic",
        random={"initial": "normal"},
        batches={"celsius": ["initial"]},
    )
    expected = {"mu_initial": -0.17382, "rate": 0.36970, "sigma_initial[celsius]": 0.77606}
    assert_matches(model.fit_ml(data), -6.32459, **expected, sigma_initial=0.28518, sigma=0.17907)


def test_lots_that_do_not_differ_end_on_the_boundary():
    data = laser().assign(lot=lambda d: (d["unit"] - 101) // 3)
    with warns("ml.boundary"):
        fit = LASER.replace(batches={"lot": ["rate"]}).fit_ml(data)
    assert fit.diagnostics.boundary == ("sigma_rate[lot]",)
    assert_matches(fit, -6.40730, mu_rate=2.04665, **{"sigma_rate[lot]": 0})
    assert np.isfinite(fit.failure_time(10).quantile(0.1)).all(axis=None)


def test_errors_that_alternate_put_the_correlation_time_on_the_boundary():
    data = lines()
    data["y"] += 0.3 * (-1) ** (data.index + data["id"])
    model = db.Model(**COLUMNS, random={"rate": "normal"})
    with warns("ml.boundary"):
        fit = model.replace(autocorrelation=True).fit_ml(data)
    assert "correlation_time" in fit.diagnostics.boundary
    assert fit.log_likelihood == pytest.approx(model.fit_ml(data).log_likelihood, abs=1e-5)


def test_every_keyword_at_once_is_the_dense_normal_likelihood():
    data = everything().drop(index=[3, 17, 18, 90]).sample(frac=1, random_state=0)
    found = unit_log_likelihood(*read(EVERYTHING, data), TRUTH).sum()
    assert found == pytest.approx(normal_law(data, TRUTH).logpdf(data["y"]), abs=1e-6)
    fit = EVERYTHING.fit_ml(data)
    estimate = fit.summary()["estimate"]

    def height(x):
        return normal_law(data, estimate * (1 + x)).logpdf(data["y"])

    assert fit.log_likelihood == pytest.approx(height(0), abs=1e-6)
    assert abs(optimize.approx_fprime(0 * estimate, height, 1e-7)).max() < 0.02


def test_scatter_that_follows_the_level_against_adaptive_quadrature():
    data = lines(lots=1, each=3, log=True)
    model = db.Model(
        **COLUMNS,
        random={"rate": "lognormal"},
        variance="level",
        autocorrelation=True,
        reference={"y": 15},
    )
    values = {"initial": 10, "mu_log_rate": 0, "sigma_log_rate": 0.1, "sigma": 0.3}
    values |= {"correlation_time": 3, "sigma_power": 1.5}

    def density(z, t, y):
        level = 10 + np.exp(0.1 * z) * t
        sd = 0.3 * (level / 15) ** 1.5
        covariance = np.outer(sd, sd) * np.exp(-abs(t[:, None] - t) / 3)
        return stats.multivariate_normal(level, covariance).pdf(y) * stats.norm.pdf(z)

    expected = [
        np.log(integrate.quad(density, -4, 4, (*rows[["t", "y"]].to_numpy().T,), points=[0])[0])
        for _, rows in data.groupby("id")
    ]
    np.testing.assert_allclose(
        unit_log_likelihood(*read(model, data), values, 1e-6)[0], expected, atol=1e-5
    )


def test_lognormal_lots_against_nested_quadrature():
    data = lines(lot_sd=0.2, log=True)
    model = db.Model(**COLUMNS, random={"rate": "lognormal"}, batches={"lot": ["rate"]})
    values = {"initial": 10, "mu_log_rate": 0, "sigma_log_rate": 0.05, "sigma": 0.3}
    grid, expected = np.linspace(-1, 1, 2001), 0.0
    within = stats.norm.logpdf(grid[:, None], grid, 0.05) + np.log(0.001)
    for _, lot in data.groupby("lot"):
        total = stats.norm.logpdf(grid, 0, 0.2) + np.log(0.001)
        for _, unit in lot.groupby("id"):
            level = 10 + np.exp(grid)[:, None] * unit["t"].to_numpy()
            own = stats.norm.logpdf(unit["y"].to_numpy(), level, 0.3).sum(axis=1)
            total += special.logsumexp(within + own, axis=1)
        expected += special.logsumexp(total)
    found = unit_log_likelihood(*read(model, data), values | {"sigma_log_rate[lot]": 0.2}).sum()
    assert found == pytest.approx(expected, abs=0.01)
    assert "ml.laplace" in codes(model.fit_ml(data).notes)


def test_censored_occasions_against_quadrature():
    data = lines(oven=0.4).assign(censoring=lambda d: np.where(d["y"] > 21.8, "right", "exact"))
    data = data.assign(y=data["y"].clip(upper=21.8)).drop(columns=["id", "lot", "supplier"])
    model = db.Model(response="y", time="t", censoring="censoring", occasion=True)
    grid, expected = np.linspace(-3, 3, 3001)[:, None], 0.0
    for t, rows in data.groupby("t"):
        law, y = stats.norm(10 + t + grid, 0.5), rows["y"].to_numpy()
        own = np.where(rows["censoring"] == "right", law.logsf(y), law.logpdf(y)).sum(axis=1)
        expected += special.logsumexp(own + stats.norm.logpdf(grid[:, 0], 0, 0.4) + np.log(0.002))
    values = {"initial": 10, "rate": 1, "sigma": 0.5, "sigma[occasion]": 0.4}
    assert unit_log_likelihood(*read(model, data), values).sum() == pytest.approx(
        expected, abs=0.01
    )


LOTS = db.Model(**COLUMNS, random={"rate": "normal"}, batches={"lot": ["rate"]})


@pytest.mark.parametrize("method", ["parametric", "units"])
def test_the_bootstrap_draws_new_lots(method):
    fit = LOTS.fit_ml(lines(lots=10, each=3, lot_sd=0.2))
    errors = fit.bootstrap(40, seed=1, method=method, progress=False).summary()["std_error"]
    # Drawing units within their lots would give a fifth of it.
    assert errors["mu_rate"] == pytest.approx(fit.summary().loc["mu_rate", "std_error"], rel=0.35)


def test_occasions_that_cut_across_units_cannot_be_resampled():
    fit = LOTS.replace(batches={}, occasion=True).fit_ml(lines(oven=0.3))
    with pytest.raises(db.DegradationError, match="does not cover occasion"):
        fit.bootstrap(5, method="units")
