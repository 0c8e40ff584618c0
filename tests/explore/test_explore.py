"""The search finds a planted model, and its score is a predictive density in the data's units."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from checks import scenarios
from notes import warns
from scipy import stats

import degradation_bayes as db
from degradation_bayes._explore.scoring import forecast_score

COLUMNS = {"response": "y", "time": "t"}


def explore(data, **keywords):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*predict about equally well")
        return db.explore(data, **COLUMNS, progress=False, **keywords)


def test_a_planted_path_is_found_and_those_that_fail_are_listed():
    rng, t = np.random.default_rng(0), np.linspace(0, 8, 9)
    y = -5 * rng.lognormal(0, 0.2, (8, 1)) * -np.expm1(-0.3 * t) + rng.normal(0, 0.03, (8, 9)) * (
        t > 0
    )
    data = scenarios.frame(t, y, unit=np.arange(8))
    found = explore(data, unit="unit", threshold=-3)
    best, table = found.best, found.table
    assert (best.path, best.direction, dict(best.fixed)) == (
        "asymptotic",
        "decreasing",
        {"initial": 0},
    )
    assert "span" in best.random
    assert table["score"].dropna().is_monotonic_decreasing
    own = best.fit_ml(data).failure_time(-3).quantile(0.1).iloc[0]
    np.testing.assert_allclose(
        table.iloc[0][["life", "lower", "upper"]].to_numpy(float), own, rtol=1e-3
    )
    assert "cannot start at 0" in table.loc["nth_order", "problem"]
    assert "no level at the origin" in table.loc["logarithmic", "problem"]
    assert len(found.plot(5).get_yticklabels()) == 5


def test_the_forecast_score_is_the_regression_predictive_density_of_the_readings_themselves():
    t = np.repeat(np.arange(11.0), 30)
    z = 3 + 0.1 * t + np.random.default_rng(1).normal(0, 0.1, len(t))
    model = db.Model(**COLUMNS, response_transform="log")
    score = forecast_score(model.fit_ml(pd.DataFrame({"t": t, "y": np.exp(z)})).wald())
    x, early = np.c_[np.ones(len(t)), t], t <= 6
    beta, squares = np.linalg.lstsq(x[early], z[early])[:2]
    freedom, late = early.sum() - 2, x[~early]
    shape = np.eye(len(late)) + late @ np.linalg.inv(x[early].T @ x[early]) @ late.T
    exact = stats.multivariate_t(late @ beta, shape * squares[0] / freedom, df=freedom)
    assert score == pytest.approx(exact.logpdf(z[~early]) - z[~early].sum(), abs=0.3)


def test_relationships_are_tried_and_an_executor_changes_nothing():
    rng = np.random.default_rng(2)
    data = pd.DataFrame(
        [(v, t) for v in (1, 2, 4, 6) for t in range(6)] * 2, columns=["volts", "t"]
    )
    data["y"] = 10 + 0.1 * np.exp(0.5 * data.volts) * data.t + rng.normal(0, 0.05, len(data))
    found = explore(data, stresses=["volts"], threshold=15, at={"volts": 1})
    assert found.best.acceleration == {"volts": "linear"}
    with ThreadPoolExecutor(1) as executor:
        again = explore(data, stresses=["volts"], threshold=15, at={"volts": 1}, executor=executor)
    pd.testing.assert_frame_equal(found.table, again.table)


def test_equally_good_models_that_disagree_give_a_warning():
    t = np.repeat(np.arange(6.0), 3)
    data = pd.DataFrame({"t": t, "y": 100 + t + np.random.default_rng(0).normal(0, 0.3, 18)})
    with warns("explore.disagreement"):
        db.explore(data, **COLUMNS, threshold=600, progress=False)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"path": "power"}, "does not take path"),
        ({"p": 10}, "between 0 and 1"),
        ({"stresses": ["celsius"], "threshold": 4}, "celsius"),
        ({"colour": "red"}, "Unknown model keyword"),
    ],
)
def test_a_bad_question_is_refused_before_any_fit(keywords, message):
    with (
        warnings.catch_warnings(action="ignore"),
        pytest.raises(db.DegradationError, match=message),
    ):
        explore(scenarios.data("destructive", 0), censoring="censoring", **keywords)


@pytest.mark.slow
def test_only_the_best_candidate_is_judged_for_slips():
    """On the tutorial's seals, the logarithmic path alone has a negative activation energy."""
    data = db.read_data(Path(__file__).parents[2] / "docs" / "files" / "seals.csv")
    columns = {"response": "set", "time": "hours", "unit": "seal", "stresses": ["celsius"]}
    with pytest.warns(db.DegradationWarning) as caught:
        db.explore(data, **columns, threshold=40, at={"celsius": 313.15}, progress=False)
    texts = [str(each.message) for each in caught]
    assert sum("313.15" in text for text in texts) == 1
    assert not any("cooler" in text for text in texts)
