"""Failures in a fleet, against exact sums and simulated fleets."""

from functools import reduce

import numpy as np
import pytest
from fleets.plants import LIFE, LIMIT, LINE, PLAIN, codes, hot_fit, lognormal_draws
from scipy import stats

import degradation_bayes as db

KNOWN = LINE.given(PLAIN).failure_time(LIMIT)


def chances(ages, horizon, life=LIFE):
    return 1 - life.sf(np.add(ages, horizon)) / life.sf(ages)


@pytest.mark.parametrize("count", [1, 30, 10**7])
def test_one_cohort_is_binomial(count):
    found = KNOWN.fleet(600, [10, 300, np.inf], count, level=0.9)
    exact = stats.binom(count, chances(600, [10, 300, np.inf]))
    np.testing.assert_allclose(found["expected"], exact.mean())
    np.testing.assert_array_equal(found[["lower", "upper"]].T, exact.ppf([[0.05], [0.95]]))


@pytest.mark.parametrize(
    ("ages", "counts"),
    [([0, 500, 900], [1, 2, 3]), ([200, 2500], [5000, 40]), ([300, 700, 1500], [300, 200, 100])],
)
def test_unlike_cohorts_have_the_convolved_distribution(ages, counts):
    each = map(stats.binom, counts, chances(ages, 300))
    exact = np.cumsum(reduce(np.convolve, [x.pmf(np.arange(x.args[0] + 1)) for x in each]))
    for level in (0.6, 0.8, 0.9, 0.95, 0.99):
        found = KNOWN.fleet(ages, 300, counts, level, "upper").iloc[0]
        assert found["lower"] == 0
        upper = int(found["upper"])
        assert exact[upper] > level - 0.01
        assert upper == 0 or exact[upper - 1] < level + 0.01


def test_many_ages_give_the_sum_of_each_units_chance():
    rng = np.random.default_rng(0)
    mu, sigma = rng.normal(7, 0.1, 40), rng.lognormal(-1.5, 0.2, 40)
    ages, horizons = rng.exponential(150, 5000).clip(0, 900), [1, 50, 400]
    lives = stats.lognorm(sigma[:, None], scale=np.exp(mu[:, None]))
    exact = [chances(ages, horizon, lives).sum(axis=1).mean() for horizon in horizons]
    found = lognormal_draws(mu, sigma).fleet(ages, horizons)
    np.testing.assert_allclose(found["expected"], exact, rtol=2e-3)


def test_the_interval_holds_the_parameters_and_chance():
    rng, ages, counts = np.random.default_rng(0), np.arange(0, 500, 50), 2000
    mu, sigma = rng.normal(7, 0.1, (2, 6000)) - [[0], [8.4]]
    life = lognormal_draws(mu[:2000], np.exp(sigma[:2000]))
    truths = stats.lognorm(np.exp(sigma[2000:, None]), scale=np.exp(mu[2000:, None]))
    for horizon, row in life.fleet(ages, [100, 400], counts, level=0.9).iterrows():
        failed = rng.binomial(counts, chances(ages, horizon, truths)).sum(axis=1)
        assert np.mean(failed > row["upper"]) == pytest.approx(0.05, abs=0.015)
        assert np.mean(failed < row["lower"]) < 0.065 < np.mean(failed <= row["lower"]) + 0.03
        error = failed.std() * np.sqrt(1 / 2000 + 1 / 4000)  # Both are means of samples.
        assert row["expected"] == pytest.approx(failed.mean(), abs=3 * error)
    medians = counts * sum(life.after(x).cdf(100)["estimate"].item() for x in ages)
    assert life.fleet(ages, 100, counts)["expected"].item() > 1.5 * medians


def test_it_reads_durations_keeps_notes_and_draws():
    life = hot_fit().failure_time(LIMIT, {"c": 40})
    table = life.fleet(["1w", "0.5y"], "1y", [10, 20])
    assert table.equals(life.fleet([168, 4383], 8766, [10, 20]))
    assert {"extrapolation.stress", "extrapolation.time"} <= codes(table)
    line = life.plot_fleet(["1w", "0.5y"], "1y", [10, 20]).lines[0]
    assert line.get_ydata()[-1] == pytest.approx(table["expected"].item(), rel=1e-4)


def test_a_new_lot_says_that_the_fleet_is_of_many():
    lots = LINE.replace(batches={"lot": "rate"}).given(PLAIN | {"sigma_log_rate[lot]": 0.2})
    assert "fleet.many_lots" in codes(lots.failure_time(LIMIT).fleet(0, 500))
    assert not codes(KNOWN.fleet(0, 500))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([-1], 10), "0 or more"),
        (([1, np.nan], 10), "0 or more"),
        (([], 10), "list of numbers"),
        ((1, 0), "above 0"),
        (([1, 2], 10, [1, 2, 3]), "2 ages and 3 counts"),
        ((1, 10, 0.5), "whole number"),
        ((1, 10, 0), "no units"),
        ((1e6, 10), "no unit survives"),
    ],
)
def test_a_bad_fleet_is_refused(arguments, words):
    with pytest.raises(db.DegradationError, match=words):
        KNOWN.fleet(*arguments)
