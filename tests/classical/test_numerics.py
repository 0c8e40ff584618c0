"""The likelihood does not depend on where it was last evaluated, nor on the readings' offset."""

import numpy as np
import pandas as pd
import pytest

import degradation_bayes as db
from degradation_bayes._explore.scoring import forecast_score
from degradation_bayes._inference.ml.likelihood import LogLikelihood
from degradation_bayes._inference.ml.parameterisation import Parameterisation
from degradation_bayes._numerics.optimiser import ascend

LINE = db.Model(response="y", time="t", unit="u", random={"rate": "normal"})


@pytest.fixture(scope="module")
def sigmoid():
    r = np.random.default_rng(21)
    units = enumerate(zip(r.normal(98, 1, 8), r.lognormal(-0.3, 0.3, 8), strict=True))
    rows = [
        (u, x, round(a - k * max(x - 50, 0) / 200 + r.normal(0, 0.01), 2))
        for u, (a, k) in units
        for x in range(20, 260, 30)
    ]
    random = {"initial": "lognormal", "exponent": "normal"}
    model = LINE.replace(path="sigmoid", direction="decreasing", random=random)
    return model.fit_ml(pd.DataFrame(rows, columns=["u", "t", "y"])).wald()


def test_a_forecast_scores_no_more_than_the_errors_allow(sigmoid):
    most = len(sigmoid.data) * -np.log(sigmoid.point["sigma"] * np.sqrt(2 * np.pi))
    assert 0 < forecast_score(sigmoid) < most


def test_a_wild_step_does_not_change_later_values(sigmoid):
    model, readings, top = sigmoid.model, sigmoid.readings, sigmoid.top
    early = readings.subset(readings.tau < 150)
    likelihood = LogLikelihood(model, early, Parameterisation(model, readings, top.origin))
    likelihood.tune(top.point, 3e-3)
    first = likelihood(top.point)[0]
    for step in np.random.default_rng(0).normal(0, 30, (30, len(top.point))):
        likelihood(top.point + top.axes @ step)
        assert likelihood(top.point)[0] == pytest.approx(first, abs=1e-4)


def test_a_climb_never_ends_below_its_start():
    calls = []

    def falls_after_three_calls(points):
        calls.append(points)
        return -50 * ((points - 1) ** 2).sum(axis=1) - 1000 * (len(calls) > 3)

    assert ascend(falls_after_three_calls, np.zeros(1), np.eye(1), 1e-6).value >= -50


@pytest.mark.parametrize(("offset", "size"), [(1e6, 1.0), (0.0, 1e-9)])
def test_lots_and_covariates_are_free_of_the_offset_and_scale(offset, size):
    rng, (u, t) = np.random.default_rng(0), np.divmod(np.arange(60), 4)
    rate = rng.normal(1, 0.05, 15)[u]
    y = rng.normal(0, 0.3, 5)[u // 3] + rate * t + rng.normal(0, 0.02, 60)
    data = pd.DataFrame({"u": u, "t": t, "lot": u // 3, "side": np.where(u % 2, "a", "b")})
    model = LINE.replace(batches={"lot": ["initial"]}, covariates={"side": ["initial"]})
    found = []
    for a, b in ((0.0, 1.0), (offset, size)):
        fit = model.fit_ml(data.assign(y=a + b * y))
        lives = (
            each.failure_time(a + b * 5, {"side": "a"} | lot)
            for each in (fit, fit.wald())
            for lot in ({}, {"lot": 0})
        )
        found.append([life.quantile(0.1) for life in lives])
    np.testing.assert_allclose(*found, rtol=1e-3)


def test_an_oversize_bootstrap_is_refused(sigmoid):
    with pytest.raises(db.DegradationError, match="at most 100,000"):
        sigmoid.bootstrap(10**9)
