"""One life over another, against closed forms. The data are simulated."""

import numpy as np
import pytest
from fleets.plants import LIMIT, LINE, PLAIN, codes, hot_fit, lognormal_draws, speed
from scipy import stats

import degradation_bayes as db


def test_the_order_of_two_designs_can_turn_with_the_fraction():
    narrow = LINE.given(PLAIN).failure_time(LIMIT)
    wide = LINE.given(PLAIN | {"sigma_log_rate": 0.6}).failure_time(1.2 * LIMIT)
    found = wide.versus(narrow, [0.01, 0.5])
    np.testing.assert_allclose(found["estimate"], 1.2 * np.exp(0.3 * stats.norm.ppf([0.01, 0.5])))
    assert found["probability"].tolist() == [0, 1]
    assert narrow.versus(narrow).iloc[0].tolist() == [1, 1, 1, 0.5]
    assert np.ptp(np.sign(wide.plot_versus(narrow).lines[0].get_ydata() - 1)) == 2


def test_other_fits_are_independent_even_with_the_same_seed():
    z = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    one, other = (lognormal_draws(mu + sd * z, 0.3 + 0 * z) for mu, sd in [(7.1, 0.06), (7, 0.08)])
    found = one.versus(other, level=0.9).iloc[0]
    exact = stats.lognorm(0.1, scale=np.exp(0.1))
    np.testing.assert_allclose(found, [*exact.ppf([0.5, 0.05, 0.95]), exact.sf(1)], rtol=0.005)


@pytest.mark.parametrize("rule", ["default", "wald"])
def test_within_one_fit_what_the_lives_share_cancels(rule):
    fit = hot_fit().wald() if rule == "wald" else hot_fit()
    cool, warm = (fit.failure_time(LIMIT, {"c": c}) for c in (48, 50))
    found, energy = cool.versus(warm), fit.summary().loc["acceleration[c]"]
    exact = [speed(50, x) / speed(48, x) for x in energy[["estimate", "lower", "upper"]]]
    np.testing.assert_allclose(found.iloc[0, :3], exact, rtol=1e-5)
    assert "extrapolation.stress" in codes(found)


def test_the_probability_is_the_level_at_which_the_bound_is_1():
    fit = hot_fit()
    cool, warm = fit.failure_time(LIMIT, {"c": 48}), fit.failure_time(1.13 * LIMIT, {"c": 50})
    level = cool.versus(warm)["probability"].item()
    assert 0.05 < level < 0.95
    assert cool.versus(warm, 0.1, level, "lower")["lower"].item() == pytest.approx(1, abs=1e-4)
    assert warm.versus(cool)["probability"].item() == pytest.approx(1 - level, abs=0.005)


def test_what_cannot_be_compared_is_refused():
    life = hot_fit().failure_time(LIMIT, {"c": 50})
    days = LINE.replace(time="days").given(PLAIN).failure_time(LIMIT)
    for other, words in (
        (days, "hours and days"),
        (hot_fit(), "result of failure_time"),
        (hot_fit().failure_time(LIMIT, {"c": [40, 50]}), "not several"),
        (hot_fit().failure_time(LIMIT, {"c": 40}, discrepancy=True), "same draws"),
    ):
        with pytest.raises(db.DegradationError, match=words):
            life.versus(other)
