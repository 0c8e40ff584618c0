"""The three analyses that are set beside pseudo failure times."""

import examples
import numpy as np
import pytest


@pytest.mark.parametrize("name", ["gaas_laser", "metal_wear", "carbon_film_resistor"])
def test_each_converges_with_defaults(name):
    assert examples.fit(name).diagnostics.ok


def test_the_lasers_median_life_agrees_with_their_pseudo_times():
    fit = examples.fit("gaas_laser")
    _, lower, upper = fit.failure_time(10).quantile(0.5).iloc[0]
    assert lower < np.median(fit.model.pseudo_failure_times(fit.data, 10)["time"]) < upper
