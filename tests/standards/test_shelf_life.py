"""ICH Q1E, against the months of LeBlond, Griffith and Aubuchon (2011) and plain regression."""

import numpy as np
import pandas as pd
import pytest
from data_access import dataset
from notes import warns
from scipy import stats

import degradation_bayes as db

COLUMNS = {"response": "potency", "time": "months", "batch": "batch"}


def leblond(batches, **keywords):
    data = dataset("leblond_potency")
    return db.standards.shelf_life(
        data[data.batch.isin(batches.split())], **COLUMNS, **{"lower": 95} | keywords
    )


def simulated(slope=-0.2, batches=3, months=(0, 3, 6, 9, 12), spread=0.0, seed=3):
    rng, t = np.random.default_rng(seed), np.array(months, dtype=float)
    y = 100 + spread * rng.standard_normal((batches, 1)) + slope * t
    y = y + 0.3 * rng.standard_normal(y.shape)
    names = np.repeat([f"lot {k}" for k in range(batches)], len(t))
    return pd.DataFrame({"batch": names, "months": np.tile(t, batches), "potency": y.ravel()})


@pytest.mark.parametrize(
    ("batches", "mse", "pooling", "ratios", "months"),
    [
        ("b2 b5 b7", "pooled", "common", [0.2287, 0.4360], 25.9958),
        ("b3 b4 b5", "pooled", "common_slope", [0.1831, 21.738], 23.3973),
        ("b4 b5 b8", "pooled", "separate", [1.9554], 15.6061),
        ("b4 b5 b8", "separate", "separate", [1.9554], 15.8449),
    ],
)
def test_the_published_cases(batches, mse, pooling, ratios, months):
    found = leblond(batches, mse=mse)
    assert (found.pooling, found.estimate) == (pooling, pytest.approx(months, abs=1e-4))
    np.testing.assert_allclose(found.tests["F"], ratios, rtol=3e-4)
    assert found.batches["shelf_life"].min() == found.estimate


@pytest.mark.parametrize(
    ("slope", "limits", "level", "limit"),
    [
        (-0.2, {"lower": 95}, 0.95, 95),
        (0.2, {"upper": 105}, 0.95, 105),
        (-0.2, {"lower": 95, "upper": 105}, 0.975, 95),
        (0.2, {"lower": 95, "upper": 105}, 0.975, 105),
    ],
)
def test_the_bound_is_one_sided_for_one_limit_and_two_sided_for_two(slope, limits, level, limit):
    one = simulated(slope, batches=1)
    data = pd.concat([one.assign(batch=name) for name in "abc"], ignore_index=True)
    data["potency"] += np.repeat([0, 1e-6, 2e-6], 5)
    found, line = (
        db.standards.shelf_life(data, **COLUMNS, **limits),
        stats.linregress(data.months, data.potency),
    )
    error = line.stderr * np.sqrt(data.months.var(ddof=0) + (found.estimate - 6) ** 2)
    mean = line.intercept + line.slope * found.estimate
    assert found.pooling == "common"
    assert mean + np.sign(slope) * stats.t(13).ppf(level) * error == pytest.approx(limit)


def test_it_says_when_the_estimate_is_further_past_the_data_than_allowed():
    for storage, allowed in (("room", 24), ("refrigerator", 18)):
        found = db.standards.shelf_life(simulated(-0.1), **COLUMNS, lower=95, storage=storage)
        assert found.allowed == allowed < found.estimate
        assert found.notes[-1].code == "shelf_life.beyond_allowed"
    assert leblond("b3 b4 b5").notes[-1].code == "shelf_life.allowed"
    days = simulated(-0.1, months=(0, 6, 12, 24)).eval("days = months * 30.4375")
    found = db.standards.shelf_life(days, **COLUMNS | {"time": "days"}, lower=95)
    assert found.allowed == pytest.approx(36 * 30.4375, rel=1e-3)


@pytest.mark.parametrize(
    ("slope", "lower", "code"), [(0.3, 95, "never_met"), (-0.2, 101, "past_limit")]
)
def test_a_limit_that_is_never_met_or_always_gives_no_number(slope, lower, code):
    with warns(f"shelf_life.{code}") as notes:
        found = db.standards.shelf_life(simulated(slope), **COLUMNS, lower=lower)
    assert np.isnan(found.estimate)
    assert notes[0] in " ".join(repr(found).split())


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (simulated(months=(0, 0, 6, 6)), {}, "too few times"),
        (simulated().eval("potency = 100 - months"), {}, "no scatter"),
        (simulated(), {"lower": None}, "acceptance limit"),
        (simulated(), {"upper": 90}, "must be below"),
        (simulated(), {"mse": "own"}, "mse"),
        (simulated(), {"level": 0.05}, "above 0.5"),
    ],
)
def test_too_little_to_go_on_is_refused(data, keywords, message):
    with pytest.raises(db.DegradationError, match=message):
        db.standards.shelf_life(data, **COLUMNS, **{"lower": 95} | keywords)


def test_a_future_lot_is_simulated_from_the_posterior_and_all_goes_in_the_report(tmp_path):
    data = simulated(batches=6, spread=0.6).replace({"lot 0": "<b>$x_1$</b>"})
    found = db.standards.shelf_life(data, **COLUMNS, lower=95, seed=1)
    draws = {n: x.values.reshape(-1, 1) for n, x in found.fit.idata.posterior.items()}
    a, b = np.random.default_rng(0).standard_normal((2, len(draws["sigma"]), 100))
    start = draws["initial"] + draws["sigma_initial[batch]"] * a
    rate = draws["rate"] * np.exp(draws["sigma_log_rate[batch]"] * b)
    assert np.mean(start - rate * found.future_lot <= 95) == pytest.approx(0.05, abs=0.002)
    page = found.report(tmp_path / "page.html").read_text()
    for words in ("ICH Q1E", "future lot", "not certified", f"{found.estimate:.3g}", "&lt;b&gt;"):
        assert words in page
    assert "<b>$x" not in page
