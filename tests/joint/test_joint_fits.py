"""Fits of several responses: the published one, simulated truth, and what a fit can do."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from data_access import dataset
from joint.together import LINE, PLAN, known, matrix
from scipy import stats

import degradation_bayes as db

LIMITS = {"a": 9, "b": 10}
NORMAL = LINE.replace(random={"initial": "normal", "rate": "normal"})


@pytest.fixture(scope="module")
def data():
    return known().simulate(PLAN, seed=1)


@pytest.fixture(scope="module")
def fit(data):
    return known().model.fit(data, seed=1, progress=False)


@pytest.fixture(scope="module")
def ragged(data):
    """The responses are read at different times, and each is missing for some units."""
    a, b = data[data.id > 2], data[(data.id < 18) & (data.t != 3)]
    return {"a": a.drop(columns="b"), "b": b.drop(columns="a").iloc[::-1]}


@pytest.fixture(scope="module")
def ml(ragged):
    return db.Joint({"a": NORMAL, "b": NORMAL.replace(response="b")}).fit_ml(ragged)


def assert_recovers(fit, given):
    table = fit.summary()
    assert fit.diagnostics.ok
    assert (abs(table["estimate"] - pd.Series(given.values)) < 4 * table["std_error"]).all()


def test_the_brakes_have_the_reference_fit():
    x = db.Model(response="x", time="days", unit="unit", random={"rate": "normal"})
    joint = db.Joint({"x": x.replace(direction="decreasing"), "y": x.replace(response="y")})
    fit = joint.fit_ml(dataset("magnet_brake").drop(columns="celsius"))
    expected = [261.18662, 0.440761, 0.192604, 0.518744, 156.32161, 0.216296, 0.111049, 0.674115]
    assert list(fit.summary()["estimate"][:8]) == pytest.approx(expected, abs=1e-5)
    assert fit.correlations()["estimate"].item() == pytest.approx(0.97, abs=0.005)
    assert fit.log_likelihood == pytest.approx(-527.33024, abs=1e-5)


def test_the_maximum_is_that_of_the_dense_normal_likelihood(ml, ragged):
    v, names = ml.summary()["estimate"], [(n, p) for n in "ab" for p in ("initial", "rate")]
    rho = np.eye(4)
    for (i, (n, p)), (j, (m, q)) in ((x, y) for x in enumerate(names) for y in enumerate(names)):
        if i < j:
            rho[i, j] = rho[j, i] = v[f"{n}.rho_{p}_{q}" if n == m else f"rho[{n}.{p}, {m}.{q}]"]
    mean, sd = (np.array([v[f"{n}.{kind}_{p}"] for n, p in names]) for kind in ("mu", "sigma"))
    rows = pd.concat(t.rename(columns={n: "y"}).assign(b=n == "b") for n, t in ragged.items())
    total = 0.0
    for _, u in rows.groupby("id"):
        design = np.c_[~u.b, ~u.b * u.t, u.b, u.b * u.t].astype(float)
        noise = np.diag(np.where(u.b, v["b.sigma"], v["a.sigma"]) ** 2)
        law = stats.multivariate_normal(
            design @ mean, design @ (rho * np.outer(sd, sd)) @ design.T + noise
        )
        total += law.logpdf(u.y)
    assert ml.log_likelihood == pytest.approx(total, abs=1e-6)


def test_the_posterior_recovers_the_truth(fit):
    assert_recovers(fit, known())
    assert fit.correlations().loc["rho[a.rate, b.rate]", "lower"] > 0


def test_responses_may_be_missing_or_read_at_other_times(ragged):
    fit = known().model.fit(ragged, seed=1, progress=False)
    assert_recovers(fit, known())
    assert (fit.notes[0].code, "(1, 2)" in fit.notes[0]) == ("data.unread_response", True)
    assert len(fit["a"].unit_effects()) == 2 * 18


@pytest.mark.slow
@pytest.mark.parametrize(("names", "rho"), [("ab", -0.995), ("abcd", 0.995)])
def test_sampling_needs_no_tuning_at_a_correlation_near_one(names, rho):
    given = known(names, rho)
    assert np.linalg.eigvalsh(matrix(len(names), rho))[0] < 0.01
    fit = given.model.fit(given.simulate(PLAN, seed=1), seed=1, progress=False)
    assert_recovers(fit, given)


@pytest.mark.parametrize("which", ["fit", "ml"])
def test_a_saved_or_pickled_fit_gives_the_same_answers(which, request, tmp_path):
    fit = request.getfixturevalue(which)
    fit.save(tmp_path / "joint.nc")
    for again in (db.load_fit(tmp_path / "joint.nc"), pickle.loads(pickle.dumps(fit))):
        assert again.model == fit.model
        pd.testing.assert_frame_equal(again.summary(), fit.summary())
        for ask in (lambda f: f.failure_time(LIMITS).cdf(6), lambda f: f["b"].unit_effects()):
            pd.testing.assert_frame_equal(ask(again), ask(fit))


@pytest.mark.slow
def test_a_prior_on_a_correlation_moves_it(fit):
    name, tight = "rho[a.rate, b.rate]", db.Prior("Normal", mu=0, sigma=0.05)
    study = fit.prior_sensitivity(LIMITS, alternatives={"none": {name: tight}}, progress=False)
    found = study.table.loc[name, "estimate"]
    assert found["as fitted"] > 0.4
    assert abs(found["none"]) < 0.1


def test_a_shared_gauge_is_found(data, fit):
    shared = np.random.default_rng(1).normal(0, 0.3, len(data))
    joint = db.Joint({"a": NORMAL, "b": NORMAL.replace(response="b")})
    other = joint.fit_ml(data.assign(a=data.a + shared, b=data.b + shared))
    found = [each.check().table.loc["errors between responses"] for each in (fit, other)]
    assert [row["verdict"] for row in found] == ["pass", "warn"]
    assert found[1]["finding"] in other.check().verdict


@pytest.mark.slow
def test_the_plots_and_the_report_name_each_response(fit, tmp_path):
    labels = [text.get_text() for text in fit.plot_correlations().get_yticklabels()]
    assert len(labels) == 6
    assert [ax.get_ylabel() for ax in fit.plot_data(LIMITS).axes] == ["a", "b"]
    assert len(fit.plot_unit_effects().axes) >= 4
    page = fit.report(tmp_path / "joint.html", LIMITS, times=[6], sensitivity=False).read_text()
    assert "rho[a.rate, b.rate]" in page
    assert "could not be" not in page


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda b: b.assign(id=b.id + 100), "do not match: they share 0 ids"),
        (lambda b: b.assign(id=b.id.map("{:02}".format)), "do not match"),
        (lambda b: b.drop(columns="t"), "^b: "),
    ],
)
def test_tables_that_do_not_match_are_refused(data, spoil, words):
    with pytest.raises(db.DegradationError, match=words):
        known().model.fit({"a": data, "b": spoil(data)})


def test_a_fleet_is_ranked_by_one_response_and_other_keywords_are_named(fit, data, tmp_path):
    with pytest.raises(db.DegradationError, match=r"remaining_lives.*fit\['a']"):
        fit.remaining_lives(data, LIMITS)
    assert len(fit["a"].remaining_lives(data[data.id < 3], 12, progress=False)) == 2
    for ask in (
        fit.failure_time,
        fit.check,
        fit.prior_sensitivity,
        partial(fit.report, tmp_path / "r.html"),
    ):
        with pytest.raises(db.DegradationError, match="Did you mean 'history'"):
            ask(LIMITS, histroy={})
        with pytest.raises(db.DegradationError, match="does not cover discrepancy"):
            ask(LIMITS, discrepancy=True, progress=False)


def test_what_it_does_not_cover_is_refused_by_name(data):
    with pytest.raises(db.DegradationError, match="Use Joint.fit"):
        known().model.fit_ml(data)
    with pytest.raises(db.DegradationError, match="need random"):
        db.Joint({"a": LINE, "b": LINE.replace(response="b", random={})})
    with pytest.raises(db.DegradationError, match="cannot all hold"):
        known("abc", -0.9)
