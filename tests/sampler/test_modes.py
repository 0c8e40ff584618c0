"""Posteriors with more than one mode."""

import numpy as np
import pandas as pd
import pytest
from notes import codes, warns

import degradation_bayes as db

COLUMNS = {"response": "response", "time": "time", "direction": "decreasing"}


def two_phases(u, a, b, k1, k2):
    return a * np.exp(-k1 * u) + b * np.exp(-k2 * u)


@pytest.mark.parametrize("random", ["k1", "k2"])
def test_the_random_one_of_two_rates_finds_the_phase_that_varies(random):
    rows = [
        (i, t, round(two_phases(t, 20, 80, 0.05, k * 1e-4) + 0.3 * (-1) ** (i + j), 1))
        for i, k in enumerate([6, 8, 10, 13, 16])
        for j, t in enumerate([0, 5, 10, 20, 40, 80, 150, 300, 500, 800])
    ]
    path = db.Path(two_phases, positive=["a", "b", "k1", "k2"])
    model = db.Model(**COLUMNS, unit="unit", path=path, random={random: "lognormal"})
    fit = model.fit(pd.DataFrame(rows, columns=["unit", "time", "response"]), seed=1)
    assert fit.summary().loc["sigma", "estimate"] == pytest.approx(0.34, abs=0.01)
    assert fit.failure_time(50).quantile(0.1)["estimate"].item() == pytest.approx(260, rel=0.06)


def test_mirror_images_of_a_mode_give_no_warning():
    time = np.repeat([0, 5, 10, 20, 40, 80, 150, 300, 500, 800.0], 2)
    response = two_phases(time, 20, 80, 0.05, 1e-3) + 0.3 * (-1) ** np.arange(20)
    model = db.Model(**COLUMNS, path=db.Path(two_phases, positive=["a", "b", "k1", "k2"]))
    assert model.fit(pd.DataFrame({"time": time, "response": response}), seed=1).diagnostics.ok


def test_a_path_that_is_singular_at_a_trial_value_is_sampled():
    def kinetics(u, initial, rate, order):
        return initial * (1 + (order - 1) * rate * u) ** (-1 / (order - 1))

    readings = {"time": [0, 1, 2, 4, 8, 16], "response": [100.3, 83.0, 71.7, 55.3, 38.7, 23.6]}
    path = db.Path(kinetics, positive=["initial", "rate", "order"])
    model = db.Model(**COLUMNS, path=path, fixed={"sigma": 0.3})
    found = model.fit(pd.DataFrame(readings), seed=1).summary()["estimate"]
    np.testing.assert_allclose(found, [100.17, 0.2017, 2.006], rtol=0.003)


def conflict(width):
    """The data put `initial` at 0 within 0.1, and a Cauchy prior puts it at 0.6."""
    data = pd.DataFrame({"time": np.arange(100.0), "response": -np.arange(100.0)})
    data["response"] += (-1) ** np.arange(100)
    prior = db.Prior("Cauchy", alpha=0.6, beta=width)
    model = db.Model(**COLUMNS, fixed={"rate": 1, "sigma": 1}, priors={"initial": prior})
    return model.fit(data, seed=1, progress=False)


def test_the_weightier_mode_is_sampled():
    # The spike has the weight exp(-18), and the rest about 0.25 * width / (0.36 * pi).
    assert conflict(1e-11).summary().loc["initial", "estimate"] == pytest.approx(0.6, abs=1e-9)
    assert conflict(1e-4).summary().loc["initial", "estimate"] == pytest.approx(0.03, abs=0.02)


def test_another_mode_with_weight_is_named_and_stays_with_the_fit(tmp_path):
    with warns("sampler.not_converged") as notes:
        fit = conflict(1e-7)
    assert "'initial'" in str(notes[0])
    assert "sampler.other_mode" in codes(fit.diagnostics.problems)
    assert not fit.diagnostics.ok
    fit.save(tmp_path / "fit.nc")
    with warns("saved.not_converged"):
        again = db.load_fit(tmp_path / "fit.nc")
    assert "sampler.other_mode" in codes(again.diagnostics.problems)
