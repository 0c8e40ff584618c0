"""A count weights its row. Written out, these data would not fit in any memory."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import degradation_bayes as db
from degradation_bayes._data.readings import read
from degradation_bayes._inference.ml.scheme import Scheme

BILLION = 10**9
LINE = db.Model(response="y", time="t", count="n")
BINNED = LINE.replace(censoring="kind", response_upper="top")
TRUTH = {"initial": 1.0, "rate": 0.5, "sigma": 0.8}


def binned():
    """Four billion specimens at each time, in cells of 1 from 0 to 4, and off each end."""
    rng, edges = np.random.default_rng(1), np.r_[-np.inf, 0:5, np.inf]
    rows = {
        "y": [0, 0, 1, 2, 3, 4],
        "top": [np.nan, 1, 2, 3, 4, np.nan],
        "kind": ["left", *["interval"] * 4, "right"],
    }
    chances = {t: np.diff(stats.norm.cdf(edges, 1 + 0.5 * t, 0.8)) for t in range(5)}
    parts = (rows | {"t": t, "n": rng.multinomial(4 * BILLION, p)} for t, p in chances.items())
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def exact():
    t = np.repeat(np.arange(5.0), 8)
    errors = np.tile(stats.norm.ppf((np.arange(8) + 0.5) / 8), 5)
    return pd.DataFrame({"t": t, "y": 1 + 0.5 * t + 0.8 * errors, "n": BILLION})


@cache
def ml(name):
    return BINNED.fit_ml(binned()) if name == "binned" else LINE.fit_ml(exact())


def test_ml_has_the_precision_of_the_counts():
    table = ml("binned").summary()
    gaps = (ml("binned").profile().summary() - table)[["lower", "upper"]]
    assert abs(gaps).lt(0.05 * table["std_error"], axis=0).all(axis=None)
    assert (abs(table["estimate"] - pd.Series(TRUTH)) < 4 * table["std_error"]).all()
    rate, sigma = ml("exact").summary().loc[["rate", "sigma"]].itertuples()
    assert rate.std_error == pytest.approx(sigma.estimate / np.sqrt(80 * BILLION), rel=0.02)


@pytest.mark.parametrize("method", ["parametric", "units"])
@pytest.mark.parametrize("name", ["binned", "exact"])
def test_the_bootstrap_agrees_with_large_sample_theory(name, method):
    boot = ml(name).bootstrap(60, seed=1, method=method, progress=False)
    table = ml(name).summary()
    z = (boot.replicates - table["estimate"]) / table["std_error"]
    assert boot.failed == 0
    assert (abs(z.mean()) < 4 / np.sqrt(60)).all()
    # Eight evenly spread errors have lighter tails than the normal law, so resampling them
    # gives sigma less spread.
    share = z.std().drop("sigma") if (name, method) == ("exact", "units") else z.std()
    assert share.between(0.65, 1.35).all()


@pytest.mark.parametrize("count", [40, BILLION])
def test_a_counted_row_is_split_among_the_limits_that_it_could_have_had(count):
    """Of the readings at risk, a third meet a limit at 2, and half of the others one at 3."""
    data = pd.DataFrame({"t": [1, 2, 2, 2], "y": [0, 2, 3, 9], "n": count})
    data["kind"] = ["exact", "right", "right", "exact"]
    scheme = Scheme(*read(LINE.replace(censoring="kind", error="logistic"), data), None)
    rng, values = np.random.default_rng(0), {"initial": 1.0, "rate": 1.5, "sigma": 0.7}
    made = [scheme.simulate(values, rng) for _ in range(200 if count < BILLION else 1)]
    for limit in (2, 3):
        found = sum(r.count[(r.tau == 1) & (r.y == limit)].sum() for r in made) / count / len(made)
        expected = stats.logistic.sf(limit, 2.5, 0.7) / 3
        assert found == pytest.approx(expected, abs=2 / np.sqrt(count * len(made)))


@pytest.mark.slow
def test_a_posterior_is_checked_scored_and_compared():
    fit = BINNED.fit(binned(), seed=1, progress=False)
    table, expected = fit.summary(), ml("binned").summary()
    assert (abs(table["estimate"] - expected["estimate"]) < 0.3 * expected["std_error"]).all()
    assert fit.check().table.loc["convergence", "verdict"] == "pass"
    assert len(fit.residuals()) == 30
    loo = fit.loo(progress=False)
    assert loo.elpd == pytest.approx(ml("binned").log_likelihood - 3, abs=2)
    other = BINNED.replace(error="logistic").fit(binned(), seed=1, progress=False)
    ranking = db.compare({"logistic": other, "normal": loo}, progress=False)
    assert ranking.table["clearly_worse"].to_dict() == {"normal": False, "logistic": True}
    np.testing.assert_allclose(ranking.pointwise.sum(), ranking.table["elpd"])
    assert "20,000,000,000 specimens" in repr(ranking)
