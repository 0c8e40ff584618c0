"""Residuals and unit effects, against statsmodels, SciPy and simulation."""

import numpy as np
import pandas as pd
import pytest
from checks import fits, scenarios
from scipy import stats

import degradation_bayes as db
from degradation_bayes._checks.censored import draw_between, turnbull
from degradation_bayes._spec.error_laws import ERROR_LAWS

LINE = db.Model(response="y", time="t")


def line_data(rows=25):
    rng = np.random.default_rng(3)
    t = rng.uniform(0, 10, rows).round(1)
    index = [f"r{i}" for i in range(rows)]
    return pd.DataFrame({"t": t, "y": 2 + 0.5 * t + rng.normal(0, 0.3, rows)}, index)


def test_a_line_has_the_residuals_and_leverages_of_least_squares():
    import statsmodels.api as sm

    data = line_data()
    table, ols = LINE.fit_ml(data).residuals(), sm.OLS(data.y, sm.add_constant(data.t)).fit()
    assert table.index.equals(data.index)
    np.testing.assert_allclose(table.fitted, ols.fittedvalues, atol=1e-5)
    np.testing.assert_allclose(table.leverage, ols.get_influence().hat_matrix_diag, atol=1e-7)
    studentised = ols.get_influence().resid_studentized_internal * np.sqrt(25 / 23)
    np.testing.assert_allclose(table.standardised, studentised, atol=1e-4)


def test_a_mixed_model_has_the_residuals_and_effects_of_dense_algebra():
    fit = fits.ml("linear")
    data, v = fit.data, fit.summary().estimate
    x = np.c_[np.ones(12), data.t[:12]]
    sd = np.array([v.sigma_initial, v.sigma_rate])
    g = np.outer(sd, sd) * np.array([[1, v.rho_initial_rate], [v.rho_initial_rate, 1]])
    whole = np.kron(np.eye(20), np.linalg.inv(x @ g @ x.T + v.sigma**2 * np.eye(12)))
    design = np.tile(x, (20, 1))
    p = whole - whole @ design @ np.linalg.inv(design.T @ whole @ design) @ design.T @ whole
    table, y = fit.residuals(), data.y.to_numpy()
    np.testing.assert_allclose(table.standardised, p @ y / np.sqrt(np.diag(p)), atol=1e-3)
    to_rate = np.kron(np.eye(20), (g @ x.T)[1])
    rates = fit.unit_effects().loc["rate"]
    np.testing.assert_allclose(rates.estimate, v.mu_rate + to_rate @ p @ y, atol=1e-4)
    spread = np.sqrt(np.diag(to_rate @ p @ to_rate.T))
    np.testing.assert_allclose(rates.standardised, to_rate @ p @ y / spread, atol=1e-3)
    error = np.sqrt(np.linalg.inv(np.linalg.inv(g) + x.T @ x / v.sigma**2)[1, 1])
    np.testing.assert_allclose(rates.upper - rates.estimate, 1.959964 * error, rtol=1e-3)


@pytest.mark.parametrize("kind", ["destructive", "asymptotic"])
def test_posterior_and_ml_residuals_agree(kind):
    bayes, ml = fits.posterior(kind).residuals(), fits.ml(kind).residuals()
    np.testing.assert_allclose(bayes.standardised, ml.standardised, atol=0.15)


def test_a_bootstrap_has_the_residuals_of_its_fit():
    fit = fits.ml("linear")
    again = fit.bootstrap(20, seed=1, progress=False)
    pd.testing.assert_frame_equal(again.residuals(), fit.residuals())
    pd.testing.assert_frame_equal(again.unit_effects(), fit.unit_effects())


def test_unit_effects_are_the_posterior_of_each_unit():
    fit = fits.posterior("asymptotic")
    table = fit.unit_effects(level=0.8).loc["span"]
    draws = fit.idata["posterior"]["span"].quantile([0.5, 0.1, 0.9], dim=("chain", "draw"))
    np.testing.assert_allclose(table[["estimate", "lower", "upper"]], draws.T)
    assert list(table.index) == list(range(1, 31))


def test_standardising_undoes_shrinkage():
    data = scenarios.data("linear", 2, units=600, times=3, sigma=1.0)
    fit = scenarios.MODELS["linear"].fit_ml(data)
    table, effects = fit.residuals(), fit.unit_effects().loc["rate"]
    v = fit.summary().estimate
    assert table.residual.std() / v.sigma < 0.87
    assert effects.estimate.std() / v.sigma_rate < 0.95
    assert table.standardised.std() == pytest.approx(1, abs=0.02)
    assert effects.standardised.std() == pytest.approx(1, abs=0.02)


def test_a_count_means_repeated_rows():
    data = line_data().assign(n=np.arange(25) % 3 + 1)
    counted, counts = LINE.replace(count="n").fit_ml(data), data.pop("n")
    repeated = LINE.fit_ml(data.loc[data.index.repeat(counts)].reset_index(drop=True))
    np.testing.assert_allclose(
        np.repeat(counted.residuals().standardised, counts),
        repeated.residuals().standardised,
        atol=1e-4,
    )
    one, other = counted.check().table, repeated.check().table
    np.testing.assert_allclose(one.p_value, other.p_value, atol=0.01)


def test_columns_of_the_data_are_never_overwritten():
    data = line_data().rename(columns={"y": "residual"})
    table = LINE.replace(response="residual").fit_ml(data).residuals()
    assert table["residual (data)"].equals(data.residual)
    np.testing.assert_allclose(table.fitted + table.residual, data.residual)


def test_an_interval_has_two_ends_on_the_scale_of_the_path():
    data = line_data().assign(y=lambda d: np.floor(d.y), top=lambda d: d.y + 1, kind="interval")
    model = LINE.replace(censoring="kind", response_upper="top", response_transform="log")
    table = model.fit_ml(data).residuals()
    np.testing.assert_allclose(table.residual, np.log(data.y / table.fitted))
    ratio = np.log(data.top / table.fitted) / table.residual
    np.testing.assert_allclose(table.standardised_upper, table.standardised * ratio)


def test_destructive_data_have_no_unit_effects():
    with pytest.raises(db.DegradationError, match="No parameter of this model is random"):
        fits.ml("destructive").unit_effects()


def test_turnbull_is_kaplan_meier_for_right_censoring():
    rng = np.random.default_rng(0)
    value, bound = rng.normal(size=(2, 80)).round(1)
    seen, censored = np.minimum(value, bound + 0.5), value > bound + 0.5
    x, p = turnbull(seen, np.where(censored, np.inf, seen), np.ones(80))
    cdf = stats.ecdf(stats.CensoredData.right_censored(seen, censored)).cdf
    exact = np.unique(seen[~censored])
    middle = (cdf.evaluate(exact) + cdf.evaluate(exact - 1e-9)) / 2
    np.testing.assert_allclose(x[: len(exact)], exact)
    np.testing.assert_allclose(p[: len(exact)], middle, atol=1e-4)
    # Left censoring is its mirror image.
    mirror, q = turnbull(np.where(censored, -np.inf, -seen), -seen, np.ones(80))
    np.testing.assert_allclose(-mirror[::-1], x)
    np.testing.assert_allclose(1 - q[::-1], p, atol=1e-4)


def test_turnbull_gives_the_cdf_at_the_ends_of_counted_bins():
    low, high = np.array([-np.inf, 0.0, 1.0, 2.0]), np.array([0.0, 1.0, 2.0, np.inf])
    x, p = turnbull(low, high, np.array([1.0, 4.0, 3.0, 2.0]))
    np.testing.assert_allclose(np.c_[x, p], [[0, 0.1], [1, 0.5], [2, 0.8]])


@pytest.mark.parametrize(
    ("name", "law"), [("normal", stats.norm), ("sev", stats.gumbel_l), ("student_t", stats.t(4))]
)
@pytest.mark.parametrize("ends", [(-np.inf, -1.0), (0.5, 1.5), (3.0, np.inf)])
def test_censored_errors_are_drawn_from_the_cut_law(name, law, ends):
    low, high = np.tile(ends, (2000, 1)).T
    drawn = draw_between(ERROR_LAWS[name](4.0), low, high, rng=np.random.default_rng(1))
    ranks = (law.sf(low) - law.sf(drawn)) / (law.sf(low) - law.sf(high))
    assert stats.kstest(ranks, "uniform").pvalue > 0.001
