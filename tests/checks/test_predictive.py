"""Prior and posterior predictive checks, against closed forms and direct simulation."""

import examples
import numpy as np
import pandas as pd
import pytest
from checks import fits, scenarios
from scipy import stats

import degradation_bayes as db

NORMAL_LINE = db.Model(
    response="y",
    time="t",
    fixed={"sigma": 0.3},
    priors={
        "initial": db.Prior("Normal", mu=1, sigma=0.4),
        "rate": db.Prior("Normal", mu=1, sigma=0.1),
    },
)


def test_the_prior_predictive_law_of_a_normal_line():
    data = scenarios.data("linear", 1).drop(columns="unit")
    prior = NORMAL_LINE.prior_predictive(data, draws=40_000, seed=1)
    table = prior.table(level=0.9)
    t = table.index.to_numpy()
    law = stats.norm(1 + t, np.sqrt(0.4**2 + (0.1 * t) ** 2 + 0.3**2))
    for column, p in {"estimate": 0.5, "lower": 0.05, "upper": 0.95}.items():
        np.testing.assert_allclose(law.cdf(table[column]), p, atol=0.01)
    assert table.readings.eq(20).all()
    assert table.above.sum() == (data.y > data.t.map(table.upper)).sum()
    assert table.below.sum() == (data.y < data.t.map(table.lower)).sum()


def test_the_prior_on_the_fraction_failing():
    data = scenarios.data("linear", 1).drop(columns="unit")
    prior = NORMAL_LINE.prior_predictive(data, draws=40_000, seed=1)
    row = prior.failure_time(threshold=6.2).cdf([5], level=0.5).iloc[0]
    level = stats.norm(6, np.hypot(0.4, 0.5)).ppf([0.5, 0.25, 0.75])
    np.testing.assert_allclose(stats.norm.ppf(row), (level - 6.2) / 0.3, atol=0.05)


@pytest.mark.parametrize(
    ("name", "question"),
    [
        ("alloy_a", {"threshold": 1.6}),
        ("alloy_a_bvn", {"threshold": 1.6}),
        ("device_b", {"threshold": -0.5, "at": {"celsius": 80}}),
        ("adhesive_bond_b", {"threshold": 40, "at": {"celsius": 25}}),
    ],
)
@pytest.mark.parametrize("wild", [False, True])
@pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_wide_priors_give_no_nan(name, question, wild):
    model, data = examples.model(name), examples.data(name)
    if wild:
        vague = db.Prior("Normal", mu=0, sigma=1000)
        model = model.replace(priors={n: vague for n in model.parameter_names if "rho" not in n})
    prior = model.prior_predictive(data, draws=200, seed=1)
    life = prior.failure_time(**question)
    times = data[model.time].max() * np.array([0.1, 1, 100])
    for table in (prior.table(), prior.summary(), life.cdf(times), life.quantile([0.1, 0.5])):
        assert not table.isna().any(axis=None)
    assert not prior.replicates(50).isnull().any()


def test_a_seed_repeats_a_prior_check():
    model, data = scenarios.MODELS["linear"], scenarios.data("linear", 1)
    first = model.prior_predictive(data, draws=100)
    pd.testing.assert_frame_equal(
        first.table(), model.prior_predictive(data, draws=100, seed=first.seed).table()
    )
    assert "prior predictive interval" in repr(first)


def test_posterior_predictive_intervals_match_direct_simulation():
    fit, rng = fits.posterior("linear"), np.random.default_rng(0)
    v = {name: draws.to_numpy().ravel() for name, draws in fit.idata["posterior"].items()}
    a, b = v["sigma_initial"], 10 * v["sigma_rate"]
    sd = np.sqrt(a**2 + b**2 + 2 * v["rho_initial_rate"] * a * b + v["sigma"] ** 2)
    direct = rng.normal(v["mu_initial"] + 10 * v["mu_rate"], sd, (20, len(sd)))
    check = fit.posterior_predictive()
    row = check.table(level=0.8).loc[10.0]
    ranks = [(direct < row[end]).mean() for end in ("lower", "estimate", "upper")]
    np.testing.assert_allclose(ranks, [0.1, 0.5, 0.9], atol=0.025)
    replicates = check.replicates(2000)
    assert float(replicates.sel(row=11).std()) == pytest.approx(direct.std(), rel=0.07)
    # Two readings of one unit move together; those of two units do not.
    assert np.corrcoef(replicates.sel(row=[10, 11]).T)[0, 1] > 0.95
    assert abs(np.corrcoef(replicates.sel(row=[11, 23]).T)[0, 1]) < 0.15


def test_statistics_pass_sound_data_and_show_a_wild_reading():
    sound = fits.posterior("destructive").posterior_predictive().statistics()
    assert sound.p_value.between(0.005, 0.995).all()
    assert sound.index.get_level_values("condition").unique()[0] == "unaged"
    faulty = fits.posterior("destructive", "typo").posterior_predictive().statistics()
    assert faulty.p_value["celsius = 100", "lowest"] > 0.995


def test_a_censored_reading_is_outside_only_if_that_is_known():
    fit = fits.posterior("destructive")
    unaged = fit.posterior_predictive().table().xs(0.0, level="t").iloc[0]
    assert unaged.readings == 18
    assert unaged.upper > 5.05
    assert unaged.above == 0


def test_units_that_left_the_test_do_not_bias_the_statistics():
    check = examples.fit("alloy_a").posterior_predictive()
    assert check.statistics().p_value.between(0.05, 0.95).all()
    assert "241 readings" in repr(check)


@pytest.mark.parametrize("options", [{"seed": -1}, {"seed": "a"}])
def test_a_bad_seed_is_refused(options):
    with pytest.raises(db.DegradationError, match="seed"):
        fits.posterior("linear").posterior_predictive(**options)
