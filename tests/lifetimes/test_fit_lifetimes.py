"""Life distributions, against R's survival package, SciPy, quadrature and simulation."""

import numpy as np
import pandas as pd
import pytest
from data_access import dataset
from notes import warns
from scipy import optimize, stats

import degradation_bayes as db

LAWS = {
    "weibull": lambda a, b: stats.weibull_min(b, scale=a),
    "lognormal": lambda a, b: stats.lognorm(b, scale=np.exp(a)),
    "normal": lambda a, b: stats.norm(a, b),
    "loglogistic": lambda a, b: stats.fisk(b, scale=a),
}
METHODS = ["bayes", "ml", "rank_regression"]
TIMES = np.array([31.0, 44, 47, 58, 60, 66, 71, 80, 80, 80])
SURVIVED = np.array([0, 0, 1, 0, 0, 0, 0, 1, 1, 1], dtype=bool)


def estimates(fit):
    return fit.summary()["estimate"].tolist()


def accelerated(seed=0, units=20):
    celsius = np.repeat([80.0, 100, 120], units)
    x = 11604.52 / (celsius + 273.15) - 11604.52 / 373.15
    life = 1000 * np.exp(0.7 * x) * np.random.default_rng(seed).weibull(3, len(x))
    return pd.DataFrame({"celsius": celsius, "time": life.clip(max=3000), "censored": life > 3000})


def laser_times():
    model = db.Model(response="percent_increase", time="hours", unit="unit")
    return model.pseudo_failure_times(dataset("gaas_laser"), 10)


def test_laser_weibull_is_that_of_survreg():
    fit = db.fit_lifetimes(laser_times()["time"].round(), "weibull", "ml")
    assert estimates(fit) == pytest.approx([5507.57, 6.40701], rel=2e-6)


@pytest.mark.parametrize(
    ("column", "ranked", "most_likely_sd"),
    [("initiation_days", [3.9032, 0.1366], 0.1301), ("growth_days", [3.5245, 0.3101], 0.2927)],
)
def test_surface_crack_stages_are_the_published_ones(column, ranked, most_likely_sd):
    times = dataset("surface_crack_times")
    fit = db.fit_lifetimes(times, "lognormal", "rank_regression", time=column)
    assert estimates(fit) == pytest.approx(ranked, abs=6e-5)
    fit = db.fit_lifetimes(times, "lognormal", "ml", time=column)
    assert estimates(fit)[1] == pytest.approx(most_likely_sd, abs=6e-5)


@pytest.mark.parametrize("name", LAWS)
def test_ml_with_every_kind_of_censoring_matches_scipy(name):
    kinds = np.array(["left", "exact", "right", "interval", *["exact"] * 3, *["right"] * 3])
    fit = db.fit_lifetimes(TIMES, name, "ml", censored=kinds, upper=TIMES + 9 * (kinds != "exact"))

    def deviance(x):
        law = LAWS[name](*x)
        terms = law.pdf(TIMES), law.sf(TIMES), law.cdf(TIMES), law.cdf(TIMES + 9) - law.cdf(TIMES)
        chosen = [kinds == kind for kind in ("exact", "right", "left", "interval")]
        return -np.log(np.select(chosen, terms)).sum()

    best = optimize.minimize(deviance, 1.1 * np.array(estimates(fit)), method="Nelder-Mead")
    assert estimates(fit) == pytest.approx(best.x, rel=1e-3)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-6)
    law = LAWS[name](*estimates(fit))
    assert fit.cdf([0, 20, 70])["estimate"].tolist() == pytest.approx(law.cdf([0, 20, 70]))
    assert fit.reliability(200)["estimate"].item() == pytest.approx(law.sf(200), 1e-6, 0)
    assert fit.quantile([0.01, 0.9])["estimate"].tolist() == pytest.approx(law.ppf([0.01, 0.9]))


def test_wald_intervals_of_a_complete_lognormal_sample():
    fit = db.fit_lifetimes(TIMES, "lognormal", "ml").wald()
    mu, sd, n, z = np.log(TIMES).mean(), np.log(TIMES).std(), len(TIMES), stats.norm.ppf(0.1)
    assert fit.summary()["std_error"].tolist() == pytest.approx([sd / n**0.5, sd / 20**0.5], 1e-4)
    bound = fit.quantile(0.1, level=0.9, side="lower").iloc[0]
    error = sd * np.sqrt((1 + z * z / 2) / n)
    assert bound.tolist() == pytest.approx(np.exp([mu + z * sd, mu + z * sd + z * error, np.inf]))


@pytest.mark.parametrize("units", [3, 10, 1500])
def test_default_ml_bounds_of_a_complete_lognormal_sample_are_the_tolerance_limits(units):
    logs = stats.norm.rvs(size=units, random_state=0)
    fit = db.fit_lifetimes(np.exp(logs), "lognormal", "ml")
    bounds = np.log(fit.quantile(0.1, level=0.9)[["lower", "upper"]].iloc[0])
    law = stats.nct(units - 1, -stats.norm.ppf(0.1) * units**0.5)
    levels = law.cdf((logs.mean() - bounds) / logs.std(ddof=1) * units**0.5)
    assert levels == pytest.approx([0.95, 0.05], abs=0.006)
    assert fit.summary()["std_error"].equals(fit.wald().summary()["std_error"])
    with pytest.raises(db.DegradationError, match="method='ml'"):
        db.fit_lifetimes(np.exp(logs[:3]), method="rank_regression").wald()


def test_default_ml_bounds_of_a_censored_weibull_sample_are_lawlesss_integral():
    life = np.sort(np.log(np.random.default_rng(0).weibull(2, 12)))
    y, goal = life.clip(max=life[3]), np.log(-np.log(0.99))
    fit = db.fit_lifetimes(np.exp(y), method="ml", censored=life > life[3])
    bounds = np.log(fit.quantile(0.01, level=0.9)[["lower", "upper"]].iloc[0].to_numpy())
    # Given the shape, the total hazard at the times has a gamma law.
    shape = np.linspace(0, 20, 4001)[1:, None]
    total = np.exp(shape * y).sum(axis=1, keepdims=True)
    weight = shape**2 * np.exp(shape * y[:4].sum()) / total**4
    below = stats.gamma(4).sf(total * np.exp(goal - shape * bounds))
    assert (weight * below).sum(axis=0) / weight.sum() == pytest.approx([0.05, 0.95], abs=0.006)


def test_default_ml_bounds_of_units_inspected_once_are_jeffreyss():
    times, failed = np.array([30.0, 60, 90, 130]), np.array([1, 3, 5, 9])
    kinds = np.where(np.arange(10) < failed[:, None], "left", "right").ravel()
    fit = db.fit_lifetimes(times.repeat(10), "loglogistic", "ml", censored=kinds)
    a, b = np.meshgrid(np.linspace(-3, 3, 401), np.linspace(0.01, 9, 401))
    x = np.log(times / 70)
    p = stats.logistic.cdf(a[..., None] + b[..., None] * x)
    w = p * (1 - p)
    prior = np.sqrt(w.sum(-1) * (w @ x**2) - (w @ x) ** 2)
    density = stats.binom.pmf(failed, 10, p).prod(-1) * prior
    bounds = fit.quantile(0.1, level=0.9).iloc[0][["lower", "upper"]]
    below = [density[a + b * np.log(t / 70) > -np.log(9)].sum() / density.sum() for t in bounds]
    assert below == pytest.approx([0.05, 0.95], abs=0.005)


def test_default_ml_bounds_on_a_stress_coefficient_are_students():
    data = accelerated(units=2).assign(censored=False)
    fit = db.fit_lifetimes(data, "lognormal", "ml", acceleration={"celsius": "linear"})
    line = stats.linregress(data["celsius"], np.log(data["time"]))
    bounds = fit.summary(0.9).loc["acceleration[celsius]", ["lower", "upper"]]
    levels = stats.t(4, line.slope, line.stderr).cdf(bounds)
    assert levels == pytest.approx([0.05, 0.95], abs=0.006)


def test_one_failure_is_too_few_for_bounds():
    with warns("weak_data.few_failures"):
        db.fit_lifetimes([50, 60, 60, 60], method="ml", censored=[0, 1, 1, 1])


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("failures", [2, 6])
@pytest.mark.filterwarnings("ignore:With 2 failures")
def test_the_posterior_matches_quadrature(name, failures):
    survived = SURVIVED | (np.cumsum(~SURVIVED) > failures)
    times = np.where(survived, TIMES.clip(max=47 if failures == 2 else 80), TIMES)
    priors = {"normal": {"mu": db.Prior("Uniform", lower=0, upper=200)}}.get(name)
    fit = db.fit_lifetimes(times, name, censored=survived, priors=priors, seed=1)
    assert fit.diagnostics.ok
    ranks = (np.arange(700) + 0.5) / 700
    first, second = (prior.quantile(ranks) for prior in fit._priors.values())
    if name != "normal":  # Equal steps of prior mass are too coarse for so wide a prior.
        first = np.linspace(2, 16, 1400)
        first = first if name == "lognormal" else np.exp(first)
    mass = next(iter(fit._priors.values())).log_density(first) + np.log(np.gradient(first))
    with np.errstate(all="ignore"):
        law = LAWS[name](first[:, None], second)
        for time, alive in zip(*np.unique(np.c_[times, survived], axis=0).T, strict=True):
            repeats = ((times == time) & (survived == alive)).sum()
            term = repeats * (law.logsf(time) if alive else law.logpdf(time))
            mass = np.reshape(mass, (len(first), -1)) + term
        weight, b10 = np.nan_to_num(np.exp(mass - np.nanmax(mass))), law.ppf(0.1)
    below = [weight[b10 < end].sum() / weight.sum() for end in fit.quantile(0.1, level=0.8).iloc[0]]
    assert below == pytest.approx([0.5, 0.1, 0.9], abs=0.03)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("method", METHODS)
def test_the_unit_of_time_does_not_matter(name, method):
    settings = {"censored": SURVIVED, "seed": 1} | ({"draws": 8000} if method == "bayes" else {})
    hours, seconds = (
        db.fit_lifetimes(k * TIMES, name, method, **settings).cdf([40 * k]) for k in (1, 3600)
    )
    np.testing.assert_allclose(hours, seconds, rtol=0.1 if method == "bayes" else 1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_stress_is_recovered_whatever_the_reference(method):
    near, far = (
        db.fit_lifetimes(
            accelerated(units=60),
            method=method,
            acceleration={"celsius": "arrhenius"},
            reference={"celsius": celsius},
            seed=1,
        )
        for celsius in (100, -50)
    )
    summary = near.summary()
    assert list(summary.index) == ["scale", "shape", "acceleration[celsius]"]
    assert (abs(summary["estimate"] - [1000, 3, 0.7]) < 3 * summary["std_error"]).all()
    use = {"celsius": 50}
    np.testing.assert_allclose(near.quantile(0.1, at=use), far.quantile(0.1, at=use), rtol=0.02)
    with pytest.raises(db.DegradationError, match="Say where"):
        near.cdf(100)


def test_rank_regression_intervals_cover_under_censoring():
    rng, covered = np.random.default_rng(0), []
    for seed in range(300):
        life = np.sort(rng.weibull(2, 8))
        fit = db.fit_lifetimes(
            life.clip(max=life[4]), method="rank_regression", censored=life > life[4], seed=seed
        )
        _, lower, upper = fit.quantile(0.1, level=0.8).iloc[0]
        covered.append(lower < (-np.log(0.9)) ** 0.5 < upper)
    assert np.mean(covered) == pytest.approx(0.8, abs=0.07)


def test_survivors_raise_the_ranks_as_johnson_says():
    fit = db.fit_lifetimes([1, 2, 3, 4, 5], method="rank_regression", censored=[0, 1, 0, 1, 0])
    order = np.array([1, 2.25, 4.125])
    np.testing.assert_allclose(fit.plot().lines[1].get_ydata(), stats.beta.median(order, 6 - order))


def test_pseudo_times_bring_their_censoring_and_stresses():
    model = db.Model(
        response="microns",
        time="cycles",
        unit="unit",
        path="logarithmic",
        response_transform="log",
        acceleration={"grams": "linear"},
    )
    times = model.pseudo_failure_times(dataset("metal_wear"), 50, horizon=2e6)
    fit = db.fit_lifetimes(times, "lognormal", "ml")
    assert "acceleration[grams]" in fit.summary().index
    assert f"{times['censored'].sum()} right-censored" in repr(fit)
    assert len(db.fit_lifetimes(times, method="ml", acceleration={}).summary()) == 2
    assert len(db.fit_lifetimes(times[times["grams"] == 100], method="ml").summary()) == 2
    with pytest.raises(db.DegradationError, match="whole table"):
        db.fit_lifetimes(times["time"])


@pytest.mark.parametrize(
    ("flag", "censored", "code"),
    [
        ("never reaches the threshold", True, "lifetimes.uneven_censoring"),
        ("too few readings", False, "lifetimes.flagged"),
    ],
)
def test_flagged_pseudo_times_are_warned_of(flag, censored, code):
    times = laser_times()
    times.loc[101, ["censored", "flag"]] = censored, flag
    with warns(code):
        db.fit_lifetimes(times, method="ml")


def test_an_answer_that_rests_on_a_default_prior_says_so():
    with warns("weak_data.prior_led"):
        db.fit_lifetimes([50, 60, 60, 60], censored=[0, 1, 1, 1], seed=1)


def test_a_short_run_is_not_passed_as_converged():
    with pytest.warns(db.ConvergenceWarning):
        assert not db.fit_lifetimes(TIMES, seed=1, draws=20).diagnostics.ok


def test_a_users_prior_is_obeyed_and_printed():
    fit = db.fit_lifetimes(TIMES, priors={"shape": db.Prior("Uniform", lower=1, upper=1.1)}, seed=1)
    assert 1 < fit.summary().loc["shape", "lower"] < fit.summary().loc["shape", "upper"] < 1.1
    assert fit.priors["origin"].tolist() == ["default: around the times", "yours"]
    assert "shape ~ Uniform" in repr(fit) and "Converged" in fit._repr_html_()


def test_the_plot_draws_the_table_and_turnbulls_points():
    kinds = ["left", "interval", "interval", "interval", "right"]
    fit = db.fit_lifetimes([1, 1, 1, 2, 3], method="ml", censored=kinds, upper=[1, 2, 2, 3, 3])
    curve, points = fit.plot().lines[:2]
    np.testing.assert_allclose(curve.get_ydata(), fit.cdf(curve.get_xdata())["estimate"])
    np.testing.assert_allclose(points.get_xydata(), [[1, 0.1], [2, 0.4], [3, 0.7]])


def test_the_plot_adds_the_use_condition():
    fit = db.fit_lifetimes(accelerated(), method="ml", acceleration={"celsius": "arrhenius"})
    ax = fit.plot(at={"celsius": 50})
    assert sum("celsius" in text.get_text() for text in ax.get_legend().get_texts()) == 4
    assert len(ax.collections) == 1


STRESS = {"acceleration": {"celsius": "arrhenius"}}


@pytest.mark.parametrize(
    ("times", "keywords", "message"),
    [
        (TIMES, {"distribution": "weibul"}, "Did you mean 'weibull'"),
        (TIMES, {"method": "mle"}, "Did you mean 'ml'"),
        (TIMES, {"censored": [True]}, "one value for each"),
        (TIMES, {"censored": [2] * 10}, "True for a survivor"),
        (TIMES, {"censored": [True] * 10}, "Every time is censored"),
        (TIMES, {"censored": ["interval"] * 10}, "upper end"),
        (TIMES, {"upper": TIMES + 1}, "taken as exact"),
        (TIMES, {"priors": {"beta": db.Prior.between(1, 2)}}, "Unknown parameter"),
        (TIMES, {"priors": {"shape": db.Prior.between(1, 2)}, "method": "ml"}, "no priors"),
        (TIMES, STRESS, "needs a DataFrame"),
        ([], {}, "no time"),
        ([1, np.nan], {}, "needs a time"),
        ([1, np.inf], {}, "finite"),
        ([1, -1], {}, "negative"),
        ([0, 1, 2], {}, "time 0"),
        ([5, 5, 5], {"method": "ml"}, "no maximum"),
        ([5, 5, 5], {"method": "rank_regression"}, "two different times"),
        ([5, 4, 4], {"method": "ml", "censored": [0, 1, 1]}, "no maximum"),
        (pd.DataFrame({"time": [1, 2], "status": [1, 0]}), {}, "seems to say"),
        (accelerated().query("celsius == 80"), STRESS, "one level"),
        (accelerated().eval("censored = celsius < 120"), {**STRESS, "method": "ml"}, "no maximum"),
    ],
)
def test_bad_input_is_refused(times, keywords, message):
    with pytest.raises(db.DegradationError, match=message):
        db.fit_lifetimes(times, **keywords)
