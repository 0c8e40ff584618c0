"""The paths that turn steep, and that begin with a passing change."""

import numpy as np
import pandas as pd
import pytest
from engine.known import assert_matches_share, estimates
from scipy import optimize

import degradation_bayes as db
from degradation_bayes._spec.paths import PATHS

COLUMNS = {"response": "y", "time": "t", "unit": "id"}
GRID = np.linspace(0, 6, 601)


@pytest.mark.parametrize("exponent", [0.05, 1, 8, 60])
def test_the_crossing_of_a_knee_is_the_root_of_its_formula(exponent):
    unit = {"initial": 100, "rate": 0.02, "span": 7, "exponent": exponent}
    wear = np.geomspace(1e-6, 1e3, 19)

    def gap(u, goal):
        return 0.02 * u * (1 + (u / 350) ** exponent) - goal

    roots = [optimize.brentq(gap, 0, 1e5, (goal,), 1e-30, maxiter=500) for goal in wear]
    assert PATHS["knee"].crossing(100 - wear, unit, -1) == pytest.approx(roots, rel=1e-7)
    assert PATHS["knee"].crossing([100, 101], unit, -1).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("mu_rate", "span", "threshold", "behind"),
    [
        (0.5, -1.0, 0.3, -np.inf),  # Some start past the threshold, and recover.
        (-0.1, 1.0, 0.8, -np.inf),  # Some pass it early, and drift back.
        (0.5, -1.0, 1.5, -0.8),  # Some dip past the other limit.
    ],
)
def test_a_unit_that_runs_in_fails_at_its_first_crossing(mu_rate, span, threshold, behind):
    rng, law = np.random.default_rng(0), "lognormal" if mu_rate > 0 else "normal"
    start, z = rng.normal(0, 0.3, 20_000), rng.normal(0, 0.2, 20_000)
    rate = mu_rate * np.exp(z) if mu_rate > 0 else mu_rate + z
    own = {"mu_log_rate": np.log(abs(mu_rate)), "sigma_log_rate": 0.2}
    own = own if mu_rate > 0 else {"mu_rate": mu_rate, "sigma_rate": 0.2}
    values = own | {"mu_initial": 0, "sigma_initial": 0.3, "span": span, "extra_rate": 3}
    random = {"initial": "normal", "rate": law}
    given = db.Model(**COLUMNS, path="run_in", random=random, correlated=False).given(
        values | {"sigma": 0.1}
    )
    levels = start + rate * GRID[:, None] + span * (1 - np.exp(-3 * GRID[:, None]))
    past = (levels >= threshold) | (levels <= behind)
    ever, chosen = np.logical_or.accumulate(past), [30, 100, 200, 400, 600]
    assert (ever.mean(axis=1) - past.mean(axis=1))[chosen].max() > 0.05
    life = given.failure_time(threshold if behind == -np.inf else db.Limits(behind, threshold))
    assert_matches_share(estimates(life.cdf(GRID[chosen])), ever[chosen])


def test_a_run_in_that_peaks_is_crossed_on_its_way_up():
    unit = {"initial": 0, "rate": -0.1, "span": 1, "extra_rate": 3}
    level = PATHS["run_in"].level(0.4, unit)
    assert PATHS["run_in"].crossing([level, 0.9], unit) == pytest.approx([0.4, np.inf])


@pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")
@pytest.mark.parametrize("path", ["knee", "run_in"])
def test_straight_lines_leave_the_bend_undetermined(path):
    rng = np.random.default_rng(0)
    rows = [(t, 5 + t + rng.normal(0, 0.1)) for t in range(10) for _ in range(3)]
    fit = db.Model(response="y", time="t", path=path).fit_ml(pd.DataFrame(rows, columns=["t", "y"]))
    assert "weak_data.shape" in {note.code for note in fit.check().problems}
