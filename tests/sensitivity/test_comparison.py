"""Cross-validation against closed forms and exact refits. The data made here are simulated."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import examples
import numpy as np
import pandas as pd
import pytest
from notes import warns
from scipy import special, stats

import degradation_bayes as db
from degradation_bayes._checks.sensitivity.held_out import Cases
from degradation_bayes._checks.sensitivity.predictive_density import bridge
from degradation_bayes._data.readings import read

# So wide that the predictive law is Student's t of least squares.
FLAT = {
    "initial": db.Prior("Normal", mu=0, sigma=1000),
    "rate": db.Prior("HalfNormal", sigma=1000),
    "sigma": db.Prior("LogNormal", mu=0, sigma=20),
}
LINE = db.Model(response="y", time="t", priors=FLAT)
LOG_LINE = LINE.replace(response_transform="log")
UNITS = db.Model(
    response="y",
    time="t",
    unit="id",
    random={"rate": "normal"},
    priors={
        "initial": db.Prior("Normal", mu=0, sigma=5),
        "mu_rate": db.Prior("Normal", mu=1, sigma=2),
        "sigma_rate": db.Prior("LogNormal", mu=-1, sigma=1),
        "sigma": db.Prior("LogNormal", mu=-1, sigma=1),
    },
)


def fit(model, data, **settings):
    return model.fit(data, seed=1, progress=False, **settings)


def specimens():
    t = np.repeat(np.arange(8.0), 5)
    y = np.exp(1 + 0.4 * t + np.random.default_rng(0).normal(0, 0.2, len(t)))
    return pd.DataFrame({"t": t, "y": y}).sample(frac=1, random_state=0)


def units(count=7, readings=5):
    rng = np.random.default_rng(1)
    unit, t = np.repeat(np.arange(count), readings), np.tile(np.linspace(0, 4, readings), count)
    y = 3 + rng.normal(1, 0.3, count)[unit] * t + rng.normal(0, 0.2, len(t))
    return pd.DataFrame({"id": [f"u{i}" for i in unit], "t": t, "y": y})


def with_outlier():
    data = specimens()
    data.loc[39, "y"] *= np.exp(4)
    return data


@cache
def fitted(name):
    model, data = {
        "line": (LINE, specimens),
        "log": (LOG_LINE, specimens),
        "outlier": (LOG_LINE, with_outlier),
        "units": (UNITS, units),
    }[name]
    return fit(model, data())


def student_predictive(t, y):
    """Each point's log density, from the least-squares line through the others."""
    x, scores = np.c_[np.ones(len(t)), t], []
    for i in range(len(t)):
        rest = np.arange(len(t)) != i
        beta, (squares,), *_ = np.linalg.lstsq(x[rest], y[rest])
        df = rest.sum() - 2
        spread = squares / df * (1 + x[i] @ np.linalg.solve(x[rest].T @ x[rest], x[i]))
        scores.append(stats.t.logpdf(y[i], df, x[i] @ beta, np.sqrt(spread)))
    return np.array(scores)


def log_scale_predictive(data):
    log_y = np.log(data["y"].to_numpy())
    return student_predictive(data["t"].to_numpy(), log_y) - log_y


def test_specimens_match_the_closed_form_in_the_units_of_the_data():
    loo, expected = fitted("log").loo(), log_scale_predictive(specimens())
    assert list(loo.pointwise.index) == list(specimens().index)
    np.testing.assert_allclose(loo.pointwise["elpd"], expected, atol=0.08)
    assert loo.elpd == pytest.approx(expected.sum(), abs=0.3)
    assert loo.std_error == pytest.approx(np.sqrt(len(expected)) * expected.std(), rel=0.02)
    assert 2 < loo.p_loo < 4.5


def test_units_match_exact_refits():
    data, loo = units(), fitted("units").loo()
    for name, own in data.groupby("id"):
        draws = fit(UNITS, data[data["id"] != name]).idata.posterior
        a, b, spread, sigma = (draws[n].values.ravel() for n in UNITS.parameter_names)
        t, y = own["t"].to_numpy(), own["y"].to_numpy()
        cov = spread[:, None, None] ** 2 * np.outer(t, t) + sigma[:, None, None] ** 2 * np.eye(5)
        miss = (y - a[:, None] - b[:, None] * t)[..., None]
        distance = (miss * np.linalg.solve(cov, miss)).sum(axis=(1, 2))
        density = -(distance + np.linalg.slogdet(2 * np.pi * cov)[1]) / 2
        exact = special.logsumexp(density) - np.log(len(density))
        assert loo.pointwise.loc[name, "elpd"] == pytest.approx(exact, abs=0.2)


def test_an_influential_specimen_is_refitted_and_then_matches_the_closed_form():
    loo = fitted("outlier").loo()
    assert list(loo.pointwise.query("refitted").index) == [39]
    expected = pd.Series(log_scale_predictive(with_outlier()), with_outlier().index)
    assert loo.pointwise.loc[39, "elpd"] == pytest.approx(expected[39], abs=0.2)
    assert not loo.problems
    assert "Refitted without specimen 39" in repr(loo)
    assert "39" in [text.get_text() for text in loo.plot().texts]
    with ThreadPoolExecutor(2) as executor:
        pd.testing.assert_frame_equal(
            fitted("outlier").loo(executor=executor).pointwise, loo.pointwise
        )


def test_high_pareto_k_without_a_refit_is_reported_with_its_remedy():
    with warns("loo.pareto_k") as told:
        ranking = db.compare({"a": fitted("outlier"), "b": fitted("outlier").loo()}, max_refits=0)
    assert all(words in told[0] for words in ("'a': ", "(39)", "max_refits=1"))
    assert ranking.table["unreliable"].to_dict() == {"a": 1, "b": 0}
    assert "max_refits=1" in repr(ranking)
    assert "Pareto k too high" in ranking.plot().get_legend_handles_labels()[1]


def test_an_influential_unit_is_refitted_whole():
    data = units()
    data.loc[data["id"] == "u3", "y"] += np.array([0, 1.5, -1.5, 1.5, 0])
    loo = fit(UNITS, data).loo()
    assert loo.pointwise.loc["u3", "refitted"]
    exact = log_evidence(data) - log_evidence(data[data["id"] != "u3"])
    assert loo.pointwise.loc["u3", "elpd"] == pytest.approx(exact, abs=0.2)


def log_evidence(data):
    """The readings are jointly normal given the two sds, which are summed over a grid."""
    t, y, unit = (data[name].to_numpy() for name in ("t", "y", "id"))
    slopes = np.outer(t, t) * (unit[:, None] == unit)
    grid, terms = np.linspace(-5, 2, 71), []
    for log_spread in grid:
        sizes, axes = np.linalg.eigh(25 + 4 * np.outer(t, t) + np.exp(2 * log_spread) * slopes)
        sd = np.sqrt(sizes + np.exp(2 * grid)[:, None])
        priors = stats.norm.logpdf(grid, -1) + stats.norm.logpdf(log_spread, -1)
        terms.append(stats.norm.logpdf((y - t) @ axes, scale=sd).sum(axis=1) + priors)
    return special.logsumexp(terms)


def test_the_bridge_is_exact_where_posteriors_overlap_and_knows_where_they_do_not():
    # A standard normal prior and one reading with unit error: the reading is N(0, 2).
    z = np.random.default_rng(0).standard_normal((2, 4000))
    near, far = (
        bridge(stats.norm.logpdf(y, y / 2 + z[0] / 2**0.5), stats.norm.logpdf(y, z[1]))
        for y in (5, 30)
    )
    assert near.value == pytest.approx(stats.norm.logpdf(5, scale=2**0.5), abs=3 * near.error)
    assert near.error < 0.07
    assert far.error > 1


def test_the_right_transform_wins_by_the_closed_form_margin():
    data = specimens()
    gaps = student_predictive(data["t"].to_numpy(), data["y"].to_numpy())
    gaps -= log_scale_predictive(data)
    # The same rows in another order must still be paired with each other.
    ranking = db.compare({"line": fit(LINE, data.sort_values("y")), "$log$": fitted("log")})
    table = ranking.table
    assert ranking.best == "$log$"
    assert table.loc["line", "difference"] == pytest.approx(gaps.sum(), abs=0.6)
    assert table.loc["line", "difference_error"] == pytest.approx(gaps.std() * 40**0.5, rel=0.08)
    assert list(table["clearly_worse"]) == [False, True]
    assert table.loc["$log$", "weight"] > 0.9
    np.testing.assert_allclose(ranking.pointwise.sum(), table["elpd"])
    assert "is clearly ahead" in repr(ranking)
    ax = ranking.plot()
    np.testing.assert_allclose(ax.lines[0].get_xdata(), table["difference"])
    assert ax.get_yticklabels()[0].get_text() == r"\$log\$"


def test_equal_models_are_not_separated():
    other = LOG_LINE.fit(specimens(), seed=2, progress=False)
    ranking = db.compare({"a": fitted("log"), "b": other})
    assert not ranking.table["clearly_worse"].any()
    assert "do not clearly separate" in repr(ranking)


def test_a_count_stands_for_so_many_specimens():
    data = specimens().assign(n=np.tile([1, 3, 2, 1], 10))
    spelled_out = data.loc[data.index.repeat(data["n"])]
    counted = fit(LOG_LINE.replace(count="n"), data).loo()
    assert counted.elpd == pytest.approx(log_scale_predictive(spelled_out).sum(), abs=0.4)
    table = db.compare({"counted": counted, "spelled out": fit(LOG_LINE, spelled_out)}).table
    assert table["difference"].min(skipna=False) > -0.5
    assert table["difference_error"].max(skipna=False) < 0.15


def test_a_refit_leaves_out_one_specimen_of_a_counted_row():
    data = pd.DataFrame({"t": [0.0, 1, 2], "y": [1.0, 2, 4], "n": [1, 3, 2]})
    cases = Cases(*read(LINE.replace(count="n"), data))
    assert list(cases.without(1).count) == [1, 2, 2]
    assert list(cases.without(0).y) == [2, 4]


def test_a_censored_specimen_is_scored_by_its_probability():
    bond = examples.fit("adhesive_bond_b")
    data, point = bond.data, bond.summary()["estimate"]
    x = 11604.52 / (data["celsius"].fillna(50) + 273.15) - 11604.52 / 323.15
    clock = np.exp(-point["acceleration[celsius]"] * x) * np.sqrt(data["weeks"])
    law = stats.lognorm(point["sigma"], scale=np.exp(point["initial"] - point["rate"] * clock))
    exact = data["censoring"] == "exact"
    plug_in = np.where(exact, law.logpdf(data["newtons"]), law.logsf(data["newtons"]))
    error = bond.loo().pointwise["elpd"] - plug_in
    # A Jacobian wrongly added or missed would be an error of log(newtons), which is over 3.
    assert (~exact).sum() == 6
    assert error[~exact].abs().max(skipna=False) < 0.3
    assert error.abs().max(skipna=False) < 1.5


def test_a_hard_failure_takes_the_jacobian_of_time_and_a_survivor_does_not():
    model = UNITS.replace(response_transform="log", time_transform="sqrt", failed="broke")
    data = pd.DataFrame(
        {"id": list("aabb"), "t": [1.0, 9, 1, 16], "y": [2.0, 3, 5, 7], "broke": [0, 1, 0, 0]}
    )
    expected = [np.log(1 / 2 / 3 / (2 * np.sqrt(9))), np.log(1 / 5 / 7)]
    np.testing.assert_allclose(Cases(*read(model, data)).log_jacobian(), expected)


def test_a_reading_with_no_density_is_refused():
    data = pd.DataFrame({"t": [0.0, 1, 2], "y": [0.0, 2, 4]})
    with pytest.raises(db.DegradationError, match="row 0: sqrt.y. has no density"):
        Cases(*read(LINE.replace(response_transform="sqrt"), data)).log_jacobian()


def test_units_of_very_many_readings_do_not_overflow_the_weights():
    data = units(readings=300).assign(y=lambda d: d["y"] / 1000)
    model = UNITS.replace(priors={})
    fits = {"line": fit(model, data), "root": fit(model.replace(time_transform="sqrt"), data)}
    table = db.compare(fits).table
    assert table.loc["line", "elpd"] / 7 > 710
    assert table.loc["line", "weight"] > 0.99


@pytest.mark.parametrize(
    ("model", "change", "cause"),
    [
        (LINE, lambda d: d.iloc[1:], "they use 40 and 39 rows"),
        (LINE, lambda d: d.assign(y=np.log(d["y"])), "their responses differ"),
        (LINE, lambda d: d.assign(t=d["t"] * 2), "their times differ"),
        (UNITS, lambda d: d.assign(id=d.index % 5), "specimens and the other units"),
    ],
)
def test_fits_of_different_data_are_refused(model, change, cause):
    other = fit(model.replace(priors={}), change(specimens()))
    with pytest.raises(db.DegradationError, match=f"'a' and 'b' do not predict .*{cause}"):
        db.compare({"a": fitted("line"), "b": other})


def test_every_kind_of_difference_is_seen():
    data = units().assign(y=lambda d: d["y"].where(d["t"] > 0, 3.0), kind="exact", broke=False)
    data = data.assign(heat=np.where(data["id"] < "u3", 50.0, 80.0))
    model = UNITS.replace(priors={}, acceleration={"heat": "arrhenius"})
    base = Cases(*read(model, data))

    def difference(model, data):
        return base.difference(Cases(*read(model, data)), ["heat"])

    assert difference(model.replace(reference={"heat": 20}), data.iloc[::-1]) is None
    assert "35 and 28 rows" in difference(model.replace(fixed={"initial": 3}), data)
    assert "hard failures" in difference(model.replace(failed="broke"), data)
    assert "'heat' differ" in difference(model, data.assign(heat=data["heat"] + 1))
    assert "unit ids" in difference(model, data.assign(id=data["id"] + "x"))
    censored = data.assign(kind=np.where(data.index == 4, "right", "exact"))
    assert "censoring" in difference(model.replace(censoring="kind"), censored)


def test_bad_arguments_name_their_remedy():
    one = fitted("line")
    with pytest.raises(db.DegradationError, match="two or more fits by name"):
        db.compare([one, one])
    with pytest.raises(db.DegradationError, match="two or more fits by name"):
        db.compare({"a": one})
    with pytest.raises(db.DegradationError, match="'b' is of type Model"):
        db.compare({"a": one, "b": LINE})
    with pytest.raises(db.DegradationError, match="max_refits"):
        one.loo(max_refits=-1)


def test_counted_scores_rank_as_arviz_ranks_them_written_out():
    import xarray as xr
    from arviz_stats import compare
    from arviz_stats.utils import ELPDDataLOO

    from degradation_bayes._checks.sensitivity.comparison import _stacking
    from degradation_bayes._checks.sensitivity.held_out import error_of_sum

    rng = np.random.default_rng(0)
    scores, count = rng.normal([0, -0.2, -0.4, -9], 1, (30, 4)), rng.integers(1, 6, 30)
    about = {"se": 0, "p": 0, "n_samples": 0, "scale": "log", "warning": False, "good_k": None}
    loos = {
        k: ELPDDataLOO(elpd=x.sum(), n_data_points=len(x), elpd_i=xr.DataArray(x), **about)
        for k, x in zip("abcd", np.repeat(scores, count, axis=0).T, strict=True)
    }
    expected = compare(loos, method="stacking", round_to="none").sort_index()
    gaps = scores - scores[:, [expected["elpd"].argmax()]]
    np.testing.assert_allclose(error_of_sum(gaps, count), expected["dse"])
    np.testing.assert_allclose(
        _stacking(scores, count / count.sum()), expected["weight"], atol=2e-3
    )


def test_a_units_jacobian_counts_each_reading_of_a_counted_row():
    data = units().assign(n=lambda rows: 1 + rows.index % 3)
    cases = Cases(*read(UNITS.replace(response_transform="log", count="n"), data))
    expected = (-data["n"] * np.log(data["y"])).groupby(data["id"]).sum()
    np.testing.assert_allclose(cases.log_jacobian(), expected[cases.labels])
