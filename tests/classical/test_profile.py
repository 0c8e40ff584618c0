"""Profile-likelihood bounds: holding a quantity at its bound must cost exactly z^2 / 2."""

import examples
import numpy as np
import pytest
from classical import cases
from notes import warns
from scipy import optimize, stats

import degradation_bayes as db

Z = stats.norm.ppf(0.975)


def distance(fit, log_likelihood, start):
    """Return the root of the likelihood ratio statistic, maximising with SciPy."""
    options = {"gtol": 1e-3, "hess_inv0": 1e-4 * np.eye(len(start))}
    found = optimize.minimize(lambda x: -log_likelihood(*x), start, options=options)
    return np.sqrt(2 * (fit.log_likelihood + found.fun))


def bond_b():
    data = examples.data("adhesive_bond_b")
    y, root = np.log(data["newtons"].to_numpy()), np.sqrt(data["weeks"].to_numpy())
    x = np.nan_to_num(11604.52 / (data["celsius"].to_numpy() + 273.15) - 11604.52 / 323.15)
    censored = (data["censoring"] == "right").to_numpy()

    def log_likelihood(initial, log_rate, energy, log_sigma):
        z = (y - initial + np.exp(log_rate - energy * x) * root) / np.exp(log_sigma)
        return np.where(censored, stats.norm.logsf(z), stats.norm.logpdf(z) - log_sigma).sum()

    return log_likelihood, np.array([4.47, np.log(0.1025), 0.636, np.log(0.158)])


def test_bond_b_parameters():
    fit, (log_likelihood, start) = cases.ml("adhesive_bond_b"), bond_b()
    for i, ends in enumerate(fit.profile().summary()[["lower", "upper"]].to_numpy()):
        for end in np.log(ends) if i % 2 else ends:

            def held(*others, i=i, end=end):
                return log_likelihood(*np.insert(others, i, end))

            assert distance(fit, held, np.delete(start, i)) == pytest.approx(Z, abs=2e-3)


def test_bond_b_fraction_failing_and_quantile():
    fit, (log_likelihood, start) = cases.ml("adhesive_bond_b"), bond_b()
    life, x = (
        fit.profile().failure_time(40, at={"celsius": 25}),
        11604.52 / 298.15 - 11604.52 / 323.15,
    )
    pairs = [(260, p) for p in life.cdf(260).iloc[0, 1:]]
    pairs += [(time, 0.01) for time in life.quantile(0.01).iloc[0, 1:]]
    for time, p in pairs:

        def held(initial, energy, log_sigma, time=time, p=p):
            fall = initial + stats.norm.ppf(p) * np.exp(log_sigma) - np.log(40)
            return log_likelihood(initial, np.log(fall / time**0.5) + energy * x, energy, log_sigma)

        assert distance(fit, held, np.delete(start, 1)) == pytest.approx(Z, abs=2e-3)


def laser_log_likelihood(mu_0, mu_1, log_0, log_1, angle, log_sigma):
    return cases.laser_log_likelihood(
        mu_0, mu_1, *np.exp([log_0, log_1]), np.tanh(angle), np.exp(log_sigma)
    )


LASER_START = np.array([0.01, 2.04, np.log(0.152), np.log(0.463), -0.37, np.log(0.181)])


@pytest.mark.parametrize(("i", "link"), [(2, np.log), (4, np.arctanh)])
def test_laser_spread_and_correlation(i, link):
    for end in link(cases.laser().profile().summary().iloc[i, 2:]):

        def held(*others, end=end):
            return laser_log_likelihood(*np.insert(others, i, end))

        assert distance(cases.laser(), held, np.delete(LASER_START, i)) == pytest.approx(
            Z, abs=3e-3
        )


def test_laser_fraction_failing_with_a_one_sided_bound():
    table = cases.laser().profile().failure_time(10).cdf(3, level=0.9, side="upper")
    assert table.columns.name == "one-sided 90% upper profile-likelihood bound"
    _, lower, upper = table.iloc[0]

    def held(mu_0, log_0, log_1, angle, log_sigma):
        a, b = np.exp(log_0), 3 * np.exp(log_1)
        sd = np.sqrt(a * a + b * b + 2 * np.tanh(angle) * a * b)
        mu_1 = (10 + stats.norm.ppf(upper) * sd - mu_0) / 3
        return laser_log_likelihood(mu_0, mu_1, log_0, log_1, angle, log_sigma)

    assert lower == 0
    found = distance(cases.laser(), held, np.delete(LASER_START, 1))
    assert found == pytest.approx(stats.norm.ppf(0.9), abs=3e-3)


def test_bounds_on_the_fraction_failing_and_on_its_quantile_are_one_curve():
    life = cases.ml("alloy_a").profile().failure_time(1.6)
    _, early, late = life.quantile(0.1).iloc[0]
    table = life.cdf([early, late])
    np.testing.assert_allclose([table["upper"].iloc[0], table["lower"].iloc[1]], 0.1, rtol=5e-3)


def test_a_band_of_many_times_has_the_bounds_of_single_times():
    life, times = cases.laser().profile().failure_time(10), np.linspace(3, 8, 60)
    band, single = life.cdf(times).iloc[4::6], life.cdf(times[4::6])
    np.testing.assert_allclose(stats.norm.ppf(band), stats.norm.ppf(single), atol=3e-3)


def one_way(data, mu, sd, initial, log_sigma):
    y = data["y"].to_numpy().reshape(-1, 6)
    cov = sd**2 * np.outer(cases.TIMES, cases.TIMES) + np.exp(2 * log_sigma) * np.eye(6)
    return stats.multivariate_normal(initial + mu * cases.TIMES, cov).logpdf(y).sum()


@pytest.mark.filterwarnings("ignore:The estimate is on the boundary")
@pytest.mark.parametrize("spread", [0.0, 0.03])
def test_a_spread_that_may_be_zero(spread):
    data = cases.identical_units()
    data["y"] += spread * (data["id"] - 2.5) * data["t"]
    fit = db.Model(response="y", time="t", unit="id", random={"rate": "normal"}).fit_ml(data)
    assert fit.diagnostics.ok == (spread > 0)
    table = fit.profile().summary()
    _, _, lower, upper = table.loc["sigma_rate"]
    assert lower == pytest.approx(0, abs=1e-8)
    found = distance(fit, lambda mu, *rest: one_way(data, mu, upper, *rest), [1, 1, -3])
    assert found == pytest.approx(Z, abs=3e-3)
    for end in table.loc["mu_rate", ["lower", "upper"]]:
        found = distance(fit, lambda *rest, end=end: one_way(data, end, *rest), [0.03, 1, -3])
        assert found == pytest.approx(Z, abs=3e-3)


@pytest.mark.filterwarnings("ignore:The estimate is on the boundary")
@pytest.mark.parametrize("spread", [0.0, 0.025])
def test_a_bound_on_a_quantile_that_is_reached_at_a_spread_of_zero(spread):
    data = cases.identical_units()
    data["y"] += spread * (data["id"] - 2.5) * data["t"]
    fit = db.Model(response="y", time="t", unit="id", random={"rate": "normal"}).fit_ml(data)
    for time in fit.profile().failure_time(2).quantile(0.01).iloc[0, 1:]:

        def held(root, initial, log_sigma, time=time):
            mu = (2 - initial) / time + stats.norm.ppf(0.01) * root**2
            return one_way(data, mu, root**2, initial, log_sigma)

        assert distance(fit, held, [0.15, 1, -3]) == pytest.approx(Z, abs=3e-3)


def test_the_fraction_failing_is_anything_while_identical_units_could_fail_at_once():
    data = cases.identical_units()
    data["y"] += 0.025 * (data["id"] - 2.5) * data["t"]
    fit = db.Model(response="y", time="t", unit="id", random={"rate": "normal"}).fit_ml(data)
    for time, end in [(0.985, 1.0), (1.015, 0.0)]:

        def held(initial, log_sigma, time=time):
            return one_way(data, (2 - initial) / time, 0.0, initial, log_sigma)

        assert distance(fit, held, [1, -3]) < Z
        assert end in fit.profile().failure_time(2).cdf(time).iloc[0, 1:].tolist()


def test_a_correlation_that_may_be_anything():
    data = cases.identical_units()
    data["y"] += (
        0.1 * (data["id"] - 2.5) * data["t"] + 0.085 * np.array([1, -1, 0, 0, -1, 1])[data["id"]]
    )
    fit = cases.LASER.replace(response="y", time="t", unit="id").fit_ml(data)
    # With one start for all units the correlation has no effect, and the data allow that.
    assert distance(fit, lambda *x: one_way(data, *x), [1, 0.2, 1, -3]) < stats.norm.ppf(0.9995)
    table = fit.profile().summary(0.999)
    assert table.loc["sigma_initial", "lower"] == 0
    assert table.loc["rho_initial_rate", ["lower", "upper"]].tolist() == [-1, 1]


def test_a_bound_far_in_the_tail_where_the_profile_bends():
    model, truth = cases.case("exponential", ("weibull",), 0.15)
    life = model.fit_ml(cases.simulate(model, truth, 10, seed=9)).profile().failure_time(1.8)
    lower = life.cdf(0.62)["lower"].iloc[0]
    assert 0 < lower < 1e-30
    assert life.quantile(lower)["upper"].iloc[0] == pytest.approx(0.62, rel=2e-3)


def test_an_asymptote_that_may_be_infinitely_far():
    data = cases.identical_units().drop(columns="id")
    data["y"] -= 0.07 * data["t"] ** 2
    with warns("weak_data.shape"):
        fit = db.Model(response="y", time="t", path="asymptotic").fit_ml(data)
    line = np.polynomial.Polynomial.fit(data["t"], data["y"], 1)
    residual = data["y"] - line(data["t"])
    assert (
        fit.log_likelihood - stats.norm.logpdf(residual, 0, residual.std(ddof=0)).sum() < Z**2 / 2
    )
    table = fit.profile().summary()
    assert table.loc["span", "upper"] == np.inf
    assert table.loc["rate", "lower"] == 0

    def held(initial, rate, log_sigma):
        level = initial - table.loc["span", "lower"] * np.expm1(-rate * data["t"])
        return stats.norm.logpdf(data["y"], level, np.exp(log_sigma)).sum()

    assert distance(fit, held, [1, 0.5, -3]) == pytest.approx(Z, abs=3e-3)


def test_quantiles_that_may_never_be_reached():
    life = cases.ml("device_b").profile().failure_time(-1.3, at={"celsius": 80})
    never, fewest, most = life.atoms().iloc[1]
    assert 1 - most < 0.7 < 1 - never < 0.8 < 1 - fewest < 0.99
    table = life.quantile([0.7, 0.8, 0.99])
    assert np.isinf(table).to_numpy().tolist() == [[0, 0, 1], [1, 0, 1], [1, 1, 1]]
    assert life.cdf(table["lower"].iloc[1], side="upper", level=0.975)["upper"].iloc[
        0
    ] == pytest.approx(0.8, abs=2e-3)
