"""A new choice on one seam reaches the likelihood, simulation, residuals and F(t) by itself.

Each choice here exists only in this file. The answers are worked out without the library.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import degradation_bayes as db
from degradation_bayes._data.plan import Plan
from degradation_bayes._data.readings import read
from degradation_bayes._inference.likelihood.marginal import unit_log_likelihood
from degradation_bayes._spec import structure
from degradation_bayes._spec.clocks import ConstantStress
from degradation_bayes._spec.effects import Effects
from degradation_bayes._spec.failures import Failure
from degradation_bayes._spec.observations import Observation
from degradation_bayes._spec.parameters import Parameter
from degradation_bayes._spec.seam import ALL

TIMES = np.arange(1.0, 9)
PLAN = Plan.from_times(40, TIMES)
LINES = {"mu_initial": 2, "mu_rate": 1, "sigma_initial": 0.5, "sigma_rate": 0.2, "sigma": 0.1}


def lines():
    random = {"initial": "normal", "rate": "normal"}
    return db.Model(response="y", time="t", unit="id", random=random, correlated=False)


def law_of_a_unit(clock, sds):
    return stats.multivariate_normal(
        2 + clock, 0.5**2 + 0.2**2 * np.outer(clock, clock) + np.diag(sds**2)
    )


def assert_follows(model, truth, law):
    """Simulated units have the law; so does the likelihood; and the fit finds the truth."""
    data = model.given(truth).simulate(PLAN, seed=1)
    y = data["y"].to_numpy().reshape(-1, len(TIMES))
    whitened = np.linalg.solve(np.linalg.cholesky(law.cov), (y - law.mean).T)
    assert stats.kstest(whitened.ravel(), "norm").pvalue > 1e-3
    sets = {name: np.array([value], float) for name, value in truth.items()}
    np.testing.assert_allclose(unit_log_likelihood(*read(model, data), sets)[0], law.logpdf(y))
    fit = model.fit_ml(data)
    summary = fit.summary()
    assert (abs(summary["estimate"] - pd.Series(truth)) < 4 * summary["std_error"]).all()
    by_time = fit.residuals().groupby("t")["standardised"].std()
    assert by_time.between(0.6, 1.4).all()
    assert (fit.check().table["p_value"].dropna() > 1e-3).all()


class Fanning(Observation):
    def scale(self, values, level, tau):
        return self.sigma(values) * tau ** self.value(values, "fanning")

    def parameters(self):
        yield from super().parameters()
        yield Parameter("fanning", "error")


def test_an_observation_whose_scatter_grows(monkeypatch):
    monkeypatch.setattr(structure, "observation_of", Fanning)
    assert_follows(lines().replace(fixed={"fanning": 1}), LINES, law_of_a_unit(TIMES, 0.1 * TIMES))


class Stepped(ConstantStress):
    """From time 4, ageing is three times as fast."""

    def ages(self, values, schedule, rows=ALL):
        tau = schedule.tau[rows]
        return tau + 2 * np.maximum(tau - 4, 0)


def test_a_clock_that_changes_speed(monkeypatch):
    monkeypatch.setattr(structure, "clock_of", Stepped)
    clock = np.array([1.0, 2, 3, 4, 7, 10, 13, 16])
    assert_follows(lines(), LINES, law_of_a_unit(clock, np.full(8, 0.1)))


class Twins(Effects):
    """Units come in pairs with the same parameters."""

    def draw(self, values, schedule, rng):
        first = np.arange(schedule.units) // 2 * 2
        own = super().draw(values, schedule, rng)
        return own | {name: own[name][..., first] for name in self.laws}


def test_effects_that_units_share(monkeypatch):
    data = lines().given(LINES).simulate(PLAN, seed=1)
    monkeypatch.setattr(structure, "effects_of", Twins)
    model = lines().replace(fixed={"sigma": 1e-9})
    y = model.prior_predictive(data, draws=5, seed=1).replicates(5).to_numpy().reshape(5, 20, 2, 8)
    np.testing.assert_allclose(y[:, :, 0], y[:, :, 1], atol=1e-6)
    assert np.ptp(y[:, :, 0, -1], axis=1).min() > 1e-3


@dataclass(frozen=True)
class Multiple(Failure):
    """A unit fails at a multiple of its own start."""

    times: float
    involves = frozenset({"initial"})

    def variable(self, s, values):
        return self.times

    def target(self, s, unit):
        return unit["threshold"] * unit["initial"]


def test_a_failure_that_depends_on_the_unit():
    random = {"initial": "lognormal", "rate": "lognormal"}
    values = {"mu_log_initial": 0.7, "sigma_log_initial": 0.3, "mu_log_rate": 0}
    values |= {"sigma_log_rate": 0.4, "sigma": 0.1}
    given = lines().replace(random=random).given(values)
    exact = stats.lognorm(0.5, scale=2 * np.exp(0.7))
    life, times, p = given.failure_time(Multiple(3)), [0.5, 2, 4, 9], [0.01, 0.5]
    np.testing.assert_allclose(life.cdf(times)["estimate"], exact.cdf(times), rtol=1e-6)
    np.testing.assert_allclose(life.quantile(p)["estimate"], exact.ppf(p), rtol=1e-6)
    drawn = given.first_crossings(Multiple(3), units=2000, seed=1)
    np.testing.assert_allclose(drawn["time"], 2 * drawn["initial"] / drawn["rate"])


def test_the_printed_model_and_its_parameters_come_from_the_seams(monkeypatch):
    monkeypatch.setattr(structure, "observation_of", Fanning)
    monkeypatch.setattr(Fanning, "equations", lambda self: ["y fans out"])
    assert lines().parameter_names[-2:] == ("sigma", "fanning")
    assert "y fans out" in repr(lines())
    with pytest.raises(db.DegradationError, match="needs a value for fanning"):
        lines().given(LINES)
