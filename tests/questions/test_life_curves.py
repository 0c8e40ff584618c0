"""Density, hazard, mean, further life, competing modes and the stress for a life."""

import examples
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import degradation_bayes as db

COLUMNS = {"response": "y", "time": "t", "unit": "id"}
TIMES = np.array([2.0, 5, 10, 20, 60])
HEAT = {"acceleration": {"c": "arrhenius"}, "reference": {"c": 80}}


def wear(spread=0.5, **keywords):
    """A rate that is lognormal, so that the life to 10 is too, with the median 10."""
    model = db.Model(**COLUMNS, random={"rate": "lognormal"}, fixed={"initial": 0}, **keywords)
    energy = {"acceleration[c]": 0.7} if keywords else {}
    return model.given({"mu_log_rate": 0, "sigma_log_rate": spread, "sigma": 0.1} | energy)


def with_atoms():
    """Some are past the threshold at the start, and some drift away from it."""
    values = {"mu_initial": 1, "sigma_initial": 1, "mu_rate": 0.3, "sigma_rate": 0.25}
    model = db.Model(**COLUMNS, random={"initial": "normal", "rate": "normal"})
    a, b = np.random.default_rng(0).standard_normal((2, 1_000_000))
    start, rate = 1 + a, 0.3 + 0.25 * (0.9 * a + np.sqrt(0.19) * b)
    lives = np.where(start >= 2.5, 0, np.where(rate > 0, (2.5 - start) / rate, np.inf))
    return model.given(values | {"rho_initial_rate": 0.9, "sigma": 0.1}).failure_time(2.5), lives


def shocks(**keywords):
    lives = stats.weibull_min(1.5, scale=25).rvs(40, random_state=1)
    return db.fit_lifetimes(pd.DataFrame({"time": lives}), "weibull", **keywords)


def values(table):
    return table["estimate"].to_numpy()


@pytest.mark.parametrize("spread", [0.05, 0.5, 2.0])
def test_a_lognormal_life_has_its_density_hazard_and_mean(spread):
    life, exact = wear(spread).failure_time(10), stats.lognorm(spread, scale=10)
    times = exact.ppf([1e-9, 0.01, 0.5, 0.99, 1 - 1e-9])
    np.testing.assert_allclose(values(life.pdf(times)), exact.pdf(times), rtol=1e-6)
    np.testing.assert_allclose(
        values(life.hazard(times)), exact.pdf(times) / exact.sf(times), rtol=1e-6
    )
    assert values(life.mean()) == pytest.approx(exact.mean(), rel=1e-5)
    in_service = [integrate.quad(exact.sf, 0, t)[0] for t in times[1:4]]
    np.testing.assert_allclose(values(life.mean(times[1:4])), in_service, rtol=1e-5)
    many = exact.ppf(np.linspace(0.99, 0.01, 9))
    in_service = [integrate.quad(exact.sf, 0, t)[0] for t in many]
    np.testing.assert_allclose(values(life.mean(many)), in_service, rtol=1e-5)


@pytest.mark.parametrize(("shape", "finite"), [(3.0, True), (1.3, True), (0.9, False)])
def test_a_heavy_tail_has_its_mean_or_none(shape, finite):
    model = db.Model(**COLUMNS, random={"rate": "weibull"}, fixed={"initial": 0})
    life = model.given({"scale_rate": 1, "shape_rate": shape, "sigma": 1}).failure_time(10)
    exact = stats.invweibull(shape, scale=10).mean() if finite else np.inf
    assert values(life.mean()) == pytest.approx(exact, rel=1e-4)


def test_atoms_are_left_out_of_the_density_and_counted_in_the_mean():
    life, lives = with_atoms()
    assert min(np.mean(lives == 0), np.mean(lives == np.inf)) > 0.05
    steps = [values(life.cdf(TIMES * k)) for k in (0.99, 1.01)]
    slope = (steps[1] - steps[0]) / (0.02 * TIMES)
    np.testing.assert_allclose(values(life.pdf(TIMES)), slope, rtol=2e-3)
    surviving = np.mean(lives[:, None] > TIMES, axis=0)
    np.testing.assert_allclose(values(life.hazard(TIMES)), slope / surviving, rtol=0.01)
    served = np.minimum(lives[:, None], TIMES).mean(axis=0)
    np.testing.assert_allclose(values(life.mean(TIMES)), served, rtol=4e-3)
    assert values(life.mean()) == np.inf
    assert life.mean().attrs["notes"][-1].code == "life.infinite_mean"
    assert values(life.pdf(0)) == pytest.approx(np.mean((lives > 0) & (lives < 0.05)) / 0.05, 0.06)


def test_the_life_after_an_age_is_that_of_the_survivors():
    life, lives = with_atoms()
    rest, further = life.after(4), lives[lives > 4] - 4
    np.testing.assert_allclose(
        values(rest.cdf(TIMES)), np.mean(further[:, None] <= TIMES, axis=0), atol=3e-3
    )
    np.testing.assert_allclose(
        values(rest.quantile([0.1, 0.5])), np.quantile(further, [0.1, 0.5]), rtol=0.015
    )
    assert values(rest.mean(30)) == pytest.approx(np.minimum(further, 30).mean(), rel=5e-3)
    assert values(rest.atoms()) == pytest.approx([0, np.mean(further == np.inf)], abs=3e-3)
    assert values(rest.quantile(0.95)) == np.inf
    np.testing.assert_allclose(values(rest.hazard(TIMES)), values(life.hazard(TIMES + 4)))
    np.testing.assert_allclose(values(rest.after(3).cdf(TIMES)), values(life.after(7).cdf(TIMES)))


def test_an_age_that_no_unit_reaches_is_refused():
    with pytest.raises(db.DegradationError, match="no unit survives"):
        wear(0.05).failure_time(10).after(100)


def test_a_posterior_gives_each_quantity_the_quantiles_of_its_draws():
    model, data = examples.model("gaas_laser"), examples.data("gaas_laser")
    model = model.replace(random={"rate": "lognormal"}, fixed={"initial": 0})
    fit = model.fit(data, seed=1, progress=False)
    life, draws = fit.failure_time(10), fit.idata.posterior
    exact = stats.lognorm(
        draws["sigma_log_rate"].values.reshape(-1, 1),
        scale=10 / np.exp(draws["mu_log_rate"].values.reshape(-1, 1)),
    )
    t, age = values(life.quantile([0.1, 0.6])), values(life.quantile(0.3)).item()
    for table, each in [
        (life.hazard(t), exact.pdf(t) / exact.sf(t)),
        (life.mean(), exact.mean()),
        (life.after(age).cdf(t / 10), 1 - exact.sf(age + t / 10) / exact.sf(age)),
    ]:
        expected = np.quantile(each, [0.5, 0.025, 0.975], axis=0).T
        np.testing.assert_allclose(table[["estimate", "lower", "upper"]], expected, rtol=1e-3)
    # A survivor favours the draws under which survival is likely.
    predicted = 1 - exact.sf(age + t / 10).mean(axis=0) / exact.sf(age).mean()
    np.testing.assert_allclose(life.after(age).predictive_cdf(t / 10), predicted, rtol=1e-6)


@pytest.mark.parametrize("method", ["ml", "bayes"])
def test_a_lifetime_fit_answers_the_same_questions(method):
    fit = shocks(method=method, **({"seed": 0} if method == "bayes" else {}))
    summary = fit.summary()["estimate"]
    exact = stats.weibull_min(summary["shape"], scale=summary["scale"])
    close, t = {"rtol": 1e-5 if method == "ml" else 0.03}, TIMES[1:4]
    np.testing.assert_allclose(values(fit.pdf(t)), exact.pdf(t), **close)
    np.testing.assert_allclose(values(fit.hazard(t)), exact.pdf(t) / exact.sf(t), **close)
    np.testing.assert_allclose(values(fit.mean()), exact.mean(), **close)
    further = 1 - exact.sf(10 + t) / exact.sf(10)
    np.testing.assert_allclose(values(fit.after(10).cdf(t)), further, **close)
    assert fit.mean().eval("lower < estimate < upper").all()


def test_the_first_of_several_modes_and_their_shares():
    (drift, drifts), fit = with_atoms(), shocks(method="ml")
    life = db.first_of({"wear": wear().failure_time(10), "drift": drift, "shock": fit})
    summary, rng = fit.summary()["estimate"], np.random.default_rng(1)
    each = np.array(
        [
            10 * rng.lognormal(0, 0.5, len(drifts)),
            drifts,
            summary["scale"] * rng.weibull(summary["shape"], len(drifts)),
        ]
    )
    first, cause = each.min(axis=0), each.argmin(axis=0)
    np.testing.assert_allclose(
        values(life.cdf(TIMES)), np.mean(first[:, None] <= TIMES, axis=0), atol=2e-3
    )
    assert values(life.mean()) == pytest.approx(first.mean(), rel=4e-3)
    assert values(life.quantile(0.5)) == pytest.approx(np.median(first), rel=6e-3)
    times = [0.0, 2, 10, np.inf]
    shares = [np.bincount(cause[first <= t], minlength=3) / np.sum(first <= t) for t in times]
    np.testing.assert_allclose(values(life.shares(times)), np.ravel(shares), atol=4e-3)
    assert life.cdf(10).eval("lower < estimate < upper").all()
    assert "shock" in repr(life)
    assert "wear alone" in [text.get_text() for text in life.plot().get_legend().get_texts()]


def test_the_bands_of_two_modes_take_their_fits_as_independent():
    one, other = shocks(method="bayes", seed=0), shocks(method="bayes", seed=0)
    alone, both = one.cdf(3).iloc[0], db.first_of({"a": one, "b": other}).cdf(3).iloc[0]
    ratio = np.log(both.upper / both.lower) / np.log(alone.upper / alone.lower)
    assert ratio == pytest.approx(np.sqrt(0.5), abs=0.07)


def test_modes_that_cannot_be_joined_are_refused():
    known = wear()
    for modes, message in [
        ({"a": known.failure_time(10)}, "two or more"),
        ({"a": known.failure_time(10), "b": known.failure_time(12)}, "not independent"),
        ({"a": known.failure_time(10), "b": known}, "result of failure_time"),
    ]:
        with pytest.raises(db.DegradationError, match=message):
            db.first_of(modes)


def test_the_stress_for_a_life_is_where_that_fraction_fails_by_then():
    found = wear(**HEAT).stress_for_life(10, life=[100, 1000], p=[0.1, 0.5])
    speeds = [10 * np.exp(0.5 * stats.norm.ppf(p)) / life for life, p in found.index]
    exact = 1 / (1 / 353.15 - np.log(speeds) / (0.7 * 11604.52)) - 273.15
    np.testing.assert_allclose(values(found), exact, atol=1e-3)


def test_each_bound_on_the_stress_is_where_the_bound_on_the_life_meets_the_target():
    fit = examples.fit("device_b")
    found = fit.stress_for_life(-0.5, life=130_000, p=0.1)
    for column, celsius in found.iloc[0].items():
        life = fit.failure_time(-0.5, {"celsius": celsius}).quantile(0.1)
        assert life[column].item() == pytest.approx(130_000, rel=3e-3)
    assert any(note.code.startswith("extrapolation.") for note in found.attrs["notes"])


def test_a_lifetime_fit_gives_the_stress_for_a_life():
    rng, celsius = np.random.default_rng(0), np.repeat([60, 80, 100], 15)
    lives = 100 * np.exp(0.7 * 11604.52 * (1 / (celsius + 273.15) - 1 / 353.15))
    data = pd.DataFrame({"time": lives * rng.lognormal(0, 0.3, 45), "c": celsius})
    fit = db.fit_lifetimes(data, "lognormal", method="ml", acceleration={"c": "arrhenius"})
    found = fit.stress_for_life(life=5000, p=0.1)
    assert values(fit.quantile(0.1, at={"c": values(found).item()})) == pytest.approx(5000)
    assert found.eval("lower < estimate < upper").all()
    assert found.attrs["notes"]


def test_a_stress_that_cannot_be_solved_for_is_refused():
    for known, keywords, message in [
        (wear(), {}, "no accelerating variable"),
        (wear(**HEAT), {"vary": "volts"}, "volts"),
        (wear(**HEAT), {"vary": "c", "at": {"c": 40}}, "Leave it out"),
        (wear(**HEAT), {"life": -1}, "life"),
    ]:
        with pytest.raises(db.DegradationError, match=message):
            known.stress_for_life(10, **{"life": 100} | keywords)
