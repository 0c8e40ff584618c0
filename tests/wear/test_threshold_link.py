"""A level of hard failure that is correlated with the unit's path."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from wear.wearing import Plan, given, model, truth

import degradation_bayes as db
from degradation_bayes._data.design import prepare
from degradation_bayes._inference.likelihood.marginal import unit_log_likelihood

LINKED = model(
    fixed={"initial": 0}, random={"rate": "lognormal"}, failed="broke", threshold_correlated=True
)
Z = np.linspace(-9, 9, 3601)
RATE, LEVEL = np.exp(0.2 * Z), stats.norm(7 + 0.6 * Z, 0.8)


def mean(values):
    return integrate.simpson(values * stats.norm.pdf(Z), x=Z)


def test_the_fraction_failing_is_that_of_quadrature():
    times = [3, 5, 7, 10]
    found = given(LINKED).failure_time().cdf(times)["estimate"]
    np.testing.assert_allclose(found, [mean(LEVEL.cdf(RATE * t)) for t in times], rtol=1e-4)


def test_the_likelihood_of_a_failure_and_of_a_survivor_is_that_of_quadrature():
    data = pd.DataFrame({"id": [1, 1, 1, 2, 2], "t": [2, 4, 6.1, 2, 8]})
    data = data.assign(y=[2.5, 4.9, np.nan, 1.5, 6.3], broke=[False, False, True, False, False])

    def read(*pairs):
        return np.prod([stats.norm.pdf(y, RATE * t, 0.25) for t, y in pairs], axis=0)

    failed = mean(read((2, 2.5), (4, 4.9)) * LEVEL.pdf(RATE * 6.1) * RATE)
    survived = mean(read((2, 1.5), (8, 6.3)) * LEVEL.sf(RATE * 8))
    sets = {name: np.array([x], float) for name, x in truth(LINKED).items()}
    found = unit_log_likelihood(*prepare(LINKED, data, quiet=True), sets)[0]
    np.testing.assert_allclose(found, np.log([failed, survived]), atol=1e-4)


def test_both_methods_recover_the_correlation():
    data = given(LINKED).simulate(Plan.from_times(80, np.arange(1, 11)), seed=1)
    for fit in (LINKED.fit_ml(data), LINKED.fit(data, seed=1, progress=False)):
        table = fit.summary()
        assert (abs(table["estimate"] - pd.Series(truth(LINKED))) < 4 * table["std_error"]).all()
        assert table.loc["rho_rate_threshold", "lower"] > 0.2


@pytest.mark.parametrize("change", [{"random": {}}, {"threshold_law": "weibull"}])
def test_it_is_refused_where_it_has_no_meaning(change):
    with pytest.raises(db.DegradationError, match="threshold_correlated"):
        LINKED.replace(**change)
