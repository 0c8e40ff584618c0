"""Default fits of the worked examples against independently computed posteriors.

The references are medians under wide priors, from hand-written PyMC models (Stan agrees on the two
lognormal fits). Agreement is expected within a quarter of a posterior sd.
"""

import examples
import numpy as np
import pandas as pd
import pytest

MEDIANS = {
    "adhesive_bond_b": [4.466, 0.1005, 0.643, 0.1615],
    "adhesive_formulation_k": [4.481, 0.400, 0.981, 0.850, 0.0502],
    # The rate is 0.214 for the square root of years, and the data are in months.
    "adhesive_bond_a": [4.873, 0.214 / np.sqrt(12), 0.067],
    "alloy_a_bvn": [3.72, 5.21, 0.758, 0.537, -0.43, 0.0073],
    "alloy_a": [1.295, 1.645, 0.211, 0.104, -0.41, 0.0073],
    "device_b": [-7.575, 0.355, 0.411, 0.140, -0.54, 0.665, 0.0241],
}
INTERVALS = {
    "adhesive_bond_b": {
        "initial": (4.388, 4.544),
        "rate": (0.0735, 0.1288),
        "acceleration[celsius]": (0.541, 0.771),
        "sigma": (0.139, 0.191),
    },
    "adhesive_formulation_k": {
        "initial": (4.453, 4.510),
        "rate": (0.363, 0.440),
        "acceleration[celsius]": (0.788, 0.917),
        "span": (0.940, 1.022),
    },
    "device_b": {"acceleration[celsius]": (0.598, 0.732)},
}


@pytest.mark.parametrize("name", MEDIANS)
def test_parameters(name):
    fit = examples.fit(name)
    summary = fit.summary()
    assert summary["r_hat"].max(skipna=False) <= 1.01
    assert fit.diagnostics.divergences == 0
    assert ((summary["estimate"] - MEDIANS[name]).abs() / summary["std_error"]).max(
        skipna=False
    ) < 0.25
    for parameter, ends in INTERVALS.get(name, {}).items():
        row = summary.loc[parameter]
        assert [row["lower"], row["upper"]] == pytest.approx(ends, abs=0.25 * row["std_error"])


@pytest.mark.parametrize(
    ("name", "threshold", "celsius", "time", "expected"),
    [
        ("adhesive_bond_b", 40, 25, 260, (4.1e-4, 2.1e-5, 6.9e-3)),
        ("adhesive_bond_a", 40, None, 240, (3.6e-4,)),
        ("adhesive_bond_a", 40, None, 360, (0.43, 0.036, 0.92)),
        ("alloy_a", 1.6, None, 0.08, (0.017, 0.0015, 0.091)),
        ("alloy_a", 1.6, None, 0.12, (0.468, 0.303, 0.634)),
        ("alloy_a", 1.6, None, 0.16, (0.915, 0.780, 0.977)),
        ("device_b", -0.5, 80, 87_600, (0.018, 0.0001, 0.35)),
        ("device_b", -0.5, 80, 130_000, (0.17, 0.005, 0.76)),
    ],
)
def test_fraction_failing(name, threshold, celsius, time, expected):
    from scipy.special import ndtri

    life = examples.fit(name).failure_time(threshold, at=celsius and {"celsius": celsius})
    ours = ndtri(life.cdf([time]).iloc[0].to_numpy())
    sd = ndtri(life.cdf_draws([time]).to_numpy()).std()
    assert ours[: len(expected)] == pytest.approx(ndtri(expected), abs=0.25 * sd)


@pytest.mark.parametrize(
    ("name", "rate"), [("adhesive_bond_b", 0.0145), ("adhesive_formulation_k", 0.0309)]
)
def test_rate_at_use_conditions(name, rate):
    row = examples.fit(name).parameter("rate", at={"celsius": 25}).iloc[0]
    assert row["estimate"] == pytest.approx(rate, abs=0.25 * (row["upper"] - row["lower"]) / 3.92)


def test_the_true_values_of_the_simulated_leds():
    fit = examples.fit("led_a")
    summary = fit.summary()
    truth = pd.Series([0.0078, 0.0006, 0.050, -0.33, 0.0050], summary.index)
    assert fit.diagnostics.ok
    assert ((summary["estimate"] - truth).abs() / summary["std_error"]).max(skipna=False) < 3
