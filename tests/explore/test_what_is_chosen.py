"""The search goes the way that the readings do, and chooses a model that can then be used."""

import numpy as np
import pandas as pd
import pytest
from data_access import dataset

import degradation_bayes as db
from degradation_bayes._checks.variants import Shape
from degradation_bayes._data.design import prepare
from degradation_bayes._explore import search
from degradation_bayes._inference.ml.modes import highest_maximum

Y = {"response": "y", "time": "t", "progress": False}


@pytest.fixture
def only(monkeypatch):
    monkeypatch.setattr(search, "neighbours", lambda *_: [])

    def only(*paths):
        monkeypatch.setattr(search, "usual_shapes", lambda model: [Shape(p) for p in paths])

    return only


def curves(noise):
    """Simulated: all start at 9, and the scatter grows as `noise` of the time."""
    rng, t = np.random.default_rng(1), np.arange(13.0)
    y = 8 + np.exp(rng.lognormal(-1.7, 0.1, (8, 1)) * t) + rng.normal(0, 1, (8, 13)) * noise(t)
    return pd.DataFrame([(u, x, v) for (u, x), v in np.ndenumerate(y)], columns=["u", "t", "y"])


def test_a_shape_is_not_lost_because_its_units_share_their_start(only):
    only("linear", "power")
    rng, t = np.random.default_rng(4), np.linspace(0, 2, 7)
    y = 5 + rng.lognormal(0, 0.3, (12, 1)) * t**1.5 + rng.normal(0, 0.05, (12, 7))
    data = pd.DataFrame([(u, t[j], v) for (u, j), v in np.ndenumerate(y)], columns=["u", "t", "y"])
    found = db.explore(data, **Y, unit="u", threshold=5 + 8**1.5, p=0.5, process=None)
    assert found.best.path == "power"
    assert found.table.lower.iloc[0] < 8 < found.table.upper.iloc[0]


def test_cool_ovens_that_run_longer_do_not_reverse_the_direction(only):
    only("linear")
    rows = [
        (c, t / f, 100 - g * t / 100 + e)
        for c, f, g in [(60, 1, 1), (90, 10, 3), (120, 100, 8)]
        for t in (100, 200, 300)
        for e in (-1, 0, 1)
    ]
    data = pd.DataFrame(rows, columns=["celsius", "t", "y"])
    found = db.explore(data, **Y, stresses=["celsius"], threshold=70, at={"celsius": 60}, p=0.5)
    assert found.best.direction == "decreasing"
    assert found.table.life.iloc[0] == pytest.approx(5118, rel=1e-3)


@pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")
def test_every_scored_model_takes_all_the_rows_and_gives_its_life_from_them(only):
    only("offset_exponential")
    data = curves(lambda t: 0.002 * t**2)
    found = db.explore(data, **Y, unit="u", threshold=20, process=None, autocorrelation=False)
    assert found.table.problem.str.contains("variance='time'").any()
    lives = found.table.dropna(subset="score").life.head(2)
    for (name, life), laplace in zip(lives.items(), (False, True), strict=True):
        read = prepare(found.models[name], data)
        own = db.MLFit(*read, highest_maximum(*read, laplace))
        own = own.failure_time(20).quantile(0.1)
        assert own.estimate.item() == pytest.approx(life, rel=1e-4)


@pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")
def test_a_model_with_occasions_gives_a_remaining_life(only):
    only("linear")
    rng = np.random.default_rng(0)
    shared = rng.normal(0, 0.3, 8)
    rows = [
        (u, t, 10 + k * t + shared[t] + rng.normal(0, 0.03))
        for u, k in enumerate([0.8, 0.9, 1, 1.1, 1.25])
        for t in range(8)
    ]
    data = pd.DataFrame(rows, columns=["u", "t", "y"])
    best = db.explore(data, **Y, unit="u", threshold=30, process=None).best
    left = best.fit_ml(data).remaining_life(0, threshold=30)
    assert best.occasion
    assert left.quantile(0.5).estimate.item() == pytest.approx(18, abs=1.5)


def test_a_best_that_its_fit_refuses_gives_way_to_the_next(only, monkeypatch):
    only("linear", "exponential")
    t = np.repeat(np.arange(6.0), 3)
    data = pd.DataFrame({"t": t, "y": np.exp(t / 2) + np.random.default_rng(0).normal(0, 0.1, 18)})
    fit_ml = db.Model.fit_ml

    def refusing(model, data):
        if model.path == "exponential":
            raise db.DegradationError("Refused.")
        return fit_ml(model, data)

    monkeypatch.setattr(db.Model, "fit_ml", refusing)
    found = db.explore(data, **Y)
    assert (found.best.path, found.table.problem["exponential"]) == ("linear", "Refused.")


def test_a_threshold_on_the_wrong_side_is_refused_and_chooses_no_model(only):
    only("linear", "logarithmic")
    t = np.repeat(np.arange(1.0, 7), 3)
    data = pd.DataFrame({"t": t, "y": 10 + t + np.random.default_rng(0).normal(0, 0.1, 18)})
    with pytest.raises(db.DegradationError) as refusal:
        db.explore(data, **Y, threshold=5)
    assert refusal.value.args[0].code == "threshold.wrong_side"


def test_the_advice_on_a_pooled_stress_can_be_followed(only):
    only("linear")
    data = pd.DataFrame([(c, t) for c in (60, 90) for t in range(1, 9)], columns=["celsius", "t"])
    data["y"] = data.t * data.celsius / 60 + np.random.default_rng(0).normal(0, 0.1, 16)
    with pytest.raises(db.DegradationError, match="acceleration"):
        db.explore(data, **Y)
    assert db.explore(data, **Y, acceleration={"celsius": "arrhenius"}).best.acceleration


def test_a_process_that_misses_the_mean_paths_is_not_chosen(only):
    only("asymptotic")
    columns = {"response": "power_db", "time": "hours", "unit": "device", "progress": False}
    found = db.explore(dataset("device_b"), **columns, stresses={"celsius": "arrhenius"})
    table = found.table
    assert found.best.process is None
    assert table.loc[table["process"] != "", "aic"].min() < table["aic"].iloc[0]
