"""The prior plot shows the priors of the prior table."""

import examples
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats


def test_a_uniform_correlation_is_flat_and_the_posterior_is_on_its_scale():
    fit = examples.fit("alloy_a")
    assert fit.priors.loc["rho_rate_exponent", "prior"].startswith("Uniform")
    (ax,) = (figure := fit.plot_priors("rho_rate_exponent")).axes
    curves = {line.get_label(): line.get_data() for line in ax.lines}
    pyplot.close(figure)
    assert curves["prior"][1] == pytest.approx(0.5)
    assert "in the middle of the test" in ax.get_title()
    # By brute force: the correlation of a unit's exponent with its log growth rate at mid-test.
    draws = {
        name: fit.idata["posterior"][name].to_numpy().reshape(-1, 1) for name in fit.summary().index
    }
    rho, (a, b) = draws["rho_rate_exponent"], np.random.default_rng(0).normal(size=(2, 4000, 300))
    exponent = np.exp(draws["mu_log_exponent"] + draws["sigma_log_exponent"] * b)
    middle = np.log(fit.data.query("megacycles > 0")["inches"]).mean()
    growth = draws["sigma_log_rate"] * (rho * b + np.sqrt(1 - rho**2) * a) + exponent / 2 * middle
    expected = stats.pearsonr(growth, b, axis=1).statistic.mean()
    x, density = curves["posterior"]
    assert np.trapezoid(x * density, x) == pytest.approx(expected, abs=0.06)
