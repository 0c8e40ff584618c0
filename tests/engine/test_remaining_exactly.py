"""Remaining life beside exact answers: with errors of occasions, and for noisy processes."""

import pickle

import numpy as np
import pandas as pd
import pytest
from engine.known import LINES, estimates, lines, model
from scipy import signal, stats

import degradation_bayes as db

SHARED = model(random={"initial": "normal", "rate": "normal"}, occasion=True)
UNIT = pd.DataFrame({"t": [0.0, 1, 2, 3, 4], "y": [1.3, 2.7, 5.4, 6.9, 9.4]})


def of_a_normal_line(unit, errors, times, threshold):
    """Return F for a line of the `LINES` population, whose readings have a covariance of errors."""
    prior, x = np.linalg.inv([[0.25, -0.06], [-0.06, 0.16]]), np.c_[np.ones(len(unit)), unit.t]
    covariance = np.linalg.inv(prior + x.T @ np.linalg.solve(errors, x))
    mean = covariance @ (prior @ [1, 2] + x.T @ np.linalg.solve(errors, unit.y))
    ahead = np.c_[np.ones(len(times)), unit.t.max() + times]
    return stats.norm.sf(threshold, ahead @ mean, np.sqrt(np.diag(ahead @ covariance @ ahead.T)))


@pytest.mark.parametrize("repeats", [1, 3])
def test_a_new_units_occasions_have_errors_of_their_own(repeats):
    unit, times = UNIT.loc[UNIT.index.repeat(repeats)], np.array([4.5, 5.2, 6.5])
    left = SHARED.given(LINES | {"sigma[occasion]": 0.6}).remaining_life(unit, 20)
    errors = 0.04 * np.eye(len(unit)) + 0.36 * np.equal.outer(*[unit.t.to_numpy()] * 2)
    expected = of_a_normal_line(unit, errors, times, 20)
    assert estimates(left.cdf(times)) == pytest.approx(expected, abs=0.008)


def test_a_tested_unit_uses_what_the_other_units_showed_of_its_occasions():
    shift = np.random.default_rng(0).normal(0, 0.3, 8)
    rates = enumerate([0.8, 0.9, 1, 1.1, 1.25])
    data = pd.DataFrame([(u, t, 10 + k * t + shift[t]) for u, k in rates for t in range(8)])
    data = data.set_axis(["id", "t", "y"], axis=1)
    data["y"] += np.random.default_rng(1).normal(0, 0.03, 40)
    fit = model(random={"rate": "lognormal"}, occasion=True).fit_ml(data)
    tested = fit.remaining_life(0, 30).summary().loc["remaining life"]
    # All units share the occasions, so the slope of their errors is as unknown as in one series.
    line = stats.linregress(*data[data.id == 0][["t", "y"]].to_numpy().T)
    assert tested["estimate"] == pytest.approx((30 - line.intercept) / line.slope - 7, rel=0.02)
    width = 2 * 1.96 * line.stderr / line.slope * (tested["estimate"] + 3.5)
    assert 0.7 * width < tested["upper"] - tested["lower"] < 1.6 * width
    rows = fit.remaining_life(data[data.id == 0], 30).summary().loc["remaining life"]
    pd.testing.assert_series_equal(rows, tested)
    later = pd.DataFrame({"id": 0, "t": [12, 16], "y": [19.6, 22.8]})
    longer = fit.remaining_life(later, 30).summary().loc["failure time"]
    assert tested["estimate"] + 7 < longer["estimate"] < 25.3
    assert longer["upper"] - longer["lower"] < 0.7 * (tested["upper"] - tested["lower"])


@pytest.mark.slow
@pytest.mark.parametrize(("sigma", "seed"), [(0.2, 1), (2.0, 0)])
def test_a_gamma_process_with_large_jumps_and_error_meets_a_filter_on_a_grid(sigma, seed):
    rng, waits = np.random.default_rng(seed), np.array([0.3, 1, 2, 4])
    level = rng.gamma(1 / 3, 3, 30).cumsum()
    y, threshold = level + rng.normal(0, sigma, 30), level[-1] + 2 * sigma + 1
    x, z, mass = np.linspace(0, threshold, 3001), np.linspace(-4, 4, 17), []
    for rate in np.exp(0.3 * z):
        step = np.diff(stats.gamma(rate / 3, scale=3).cdf(np.r_[0, x + x[1] / 2]))
        found = 1.0 * (x == 0)
        for reading in y:
            found = signal.fftconvolve(found, step)[: len(x)].clip(0)
            found *= stats.norm.pdf(reading, x, sigma)
        ahead = stats.gamma(rate * waits / 3, scale=3).sf(threshold - x[:, None])
        mass.append([found.sum(), *(found @ ahead)])
    total, *failed = stats.norm.pdf(z) @ mass
    keywords = {"fixed": {"initial": 0}, "random": {"rate": "lognormal"}}
    spec = model(process="gamma", measurement_error=True, **keywords)
    given = spec.given(
        {"mu_log_rate": 0, "sigma_log_rate": 0.3, "process_scale": 3, "sigma": sigma}
    )
    left = given.remaining_life(pd.DataFrame({"t": np.arange(1, 31), "y": y}), threshold)
    assert estimates(left.cdf(waits)) == pytest.approx(np.divide(failed, total), abs=0.01)


def test_a_remaining_life_is_a_life_distribution():
    left = lines().remaining_life(UNIT, 20)
    later = lines().remaining_life(UNIT, 20, now=9)
    assert estimates(left.after(5).cdf([0.2, 0.5])) == pytest.approx(
        estimates(later.cdf([0.2, 0.5])), abs=0.002
    )
    middles = estimates(left.quantile(np.arange(0.0005, 1, 0.001)))
    assert estimates(left.mean()) == pytest.approx(middles.mean(), rel=1e-3)
    assert left.plot().has_data()
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(left)).summary(), left.summary())
    with pytest.raises(db.DegradationError, match="pdf or hazard"):
        left.hazard(1)


@pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")
def test_one_wild_draw_of_a_likelihood_fit_does_not_take_all_the_weight():
    rng = np.random.default_rng(0)
    shift, rates = rng.normal(0, 0.3, 8), enumerate([0.8, 0.9, 1, 1.1, 1.25])
    rows = [(u, t, 10 + k * t + shift[t] + rng.normal(0, 0.03)) for u, k in rates for t in range(8)]
    random = {"rate": "lognormal", "exponent": "normal"}
    spec = model(path="power", response_transform="log", random=random, occasion=True)
    fit = spec.fit_ml(pd.DataFrame(rows, columns=["id", "t", "y"]))
    left = fit.remaining_life(0, 30)
    assert "remaining.few_draws" not in {note.code for note in left.notes}
    # The slowest of five units fails near the population's 90% life.
    late = estimates(fit.failure_time(30).quantile([0.7, 0.99]))
    assert late[0] < left.summary().at["failure time", "estimate"] < late[1]
