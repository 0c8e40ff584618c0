"""Likelihoods with several maxima, and paths that are singular at a trial value."""

import numpy as np
import pandas as pd
import pytest
from notes import codes, warns
from scipy import optimize, stats

import degradation_bayes as db
from degradation_bayes._data.design import prepare
from degradation_bayes._inference.graph.pilot import pilot, pilots
from degradation_bayes._inference.ml import modes
from degradation_bayes._inference.ml.likelihood import find_maximum

TIMES = [0, 5, 10, 20, 40, 80, 150, 300, 500, 800]


def two(u, a, b, k1, k2):
    return a * np.exp(-k1 * u) + b * np.exp(-k2 * u)


def nth(u, initial, rate, order):
    return initial * (1 + (order - 1) * rate * u) ** (-1 / (order - 1))


def decays(*random, formula=two, **path):
    positive = db.Path(formula).parameters
    return db.Model(
        response="y",
        time="t",
        unit="id",
        direction="decreasing",
        path=db.Path(formula, positive=positive, **path),
        random=dict.fromkeys(random, "lognormal"),
    )


SLOW_VARIES = pd.DataFrame(
    [
        (i, t, round(two(t, 20, 80, 0.05, k * 1e-4) + 0.3 * (-1) ** (i + j), 1))
        for i, k in enumerate([6, 8, 10, 13, 16])
        for j, t in enumerate(TIMES)
    ],
    columns=["id", "t", "y"],
)


@pytest.mark.parametrize("start", [None, {"a": 20, "b": 80, "k1": 0.05, "k2": 0.001}])
@pytest.mark.parametrize(("random", "other"), [("k1", "k2"), ("k2", "k1")])
def test_either_exponential_may_be_the_random_one(random, other, start):
    model = decays(random, start=start)
    fit = model.fit_ml(SLOW_VARIES)
    assert fit.log_likelihood == pytest.approx(-32.82, abs=0.005)
    assert fit.diagnostics.ok
    rough = pilot(*prepare(model, SLOW_VARIES)).values
    assert rough[other] == pytest.approx(0.05, rel=0.2)
    assert rough["sigma"] < 1


def test_pilots_are_distinct_and_ranked():
    found = pilots(*prepare(decays("k1"), SLOW_VARIES))
    assert [fit.score for fit in found] == sorted((fit.score for fit in found), reverse=True)
    assert len({round(fit.values["sigma"], 3) for fit in found}) == len(found) > 1


@pytest.mark.parametrize("path", ["linear", "asymptotic", "exponential", "power"])
@pytest.mark.parametrize("error", ["normal", "student_t"])
def test_good_data_and_a_built_in_path_need_one_start(path, error):
    model = db.Model(response="y", time="t", path=path, error=error)
    truth = {"initial": 1, "rate": 0.2, "span": 3, "exponent": 0.7, "sigma": 0.05}
    given = model.given({name: truth[name] for name in model.parameter_names})
    data = given.simulate(db.planning.Plan.from_times(6, range(10)), seed=1)
    assert len(pilots(*prepare(model, data))) == 1


@pytest.mark.parametrize("random", [(), ("k1", "k2")])
def test_exchanged_labels_are_no_rival(random):
    model = decays(*random, start={"a": 20, "b": 80, "k1": 0.05, "k2": 0.001})
    model = model.replace(unit="id" if random else None, correlated=False)
    truth = {"a": 20, "b": 80, "k1": 0.05, "k2": 0.001, "mu_log_k1": -3, "mu_log_k2": -7}
    truth |= {"sigma_log_k1": 0.3, "sigma_log_k2": 0.3, "sigma": 0.3}
    given = model.given({name: truth[name] for name in model.parameter_names})
    data = given.simulate(db.planning.Plan.from_times(8, TIMES), seed=1)
    assert len(pilots(*prepare(model, data))) > 1
    fit = model.fit_ml(data)
    assert fit.diagnostics.ok
    assert fit.summary()["estimate"]["a"] == pytest.approx(20, abs=1)  # the start's labels


def test_many_units_are_climbed_once_from_the_start_that_a_few_favour(monkeypatch):
    model, sizes = decays("k1"), []
    truth = {"a": 80, "b": 20, "mu_log_k1": -7, "k2": 0.05, "sigma_log_k1": 0.3, "sigma": 0.3}
    data = model.given(truth).simulate(db.planning.Plan.from_times(90, TIMES), seed=1)

    def counting(model, readings, start, *how):
        sizes.append(readings.units)
        return find_maximum(model, readings, start, *how)

    monkeypatch.setattr(modes, "find_maximum", counting)
    fit = model.fit_ml(data)
    assert sizes.count(90) == 1 < len(sizes)
    expected = find_maximum(*prepare(model, data), truth).log_likelihood
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("fast", "rival"), [(10, True), (7, False)])
def test_two_groups_under_heavy_tails(fast, rival):
    """The readings follow either of two lines, so Student's t can take either as outliers."""
    t = np.r_[np.linspace(1, 10, 10), np.linspace(1, 10, fast)]
    y = np.where(np.arange(len(t)) < 10, 1, 2) * t + 0.1 * (-1) ** np.arange(len(t))
    fixed = {"initial": 0, "sigma": 0.1}
    model = db.Model(response="y", time="t", error="student_t", fixed=fixed)
    data, rates = pd.DataFrame({"t": t, "y": y}), np.linspace(0.5, 2.5, 20_001)
    expected = stats.t.logpdf(y, 4, rates[:, None] * t, 0.1).sum(axis=1)
    if rival:
        with warns("ml.second_maximum") as notes:
            fit = model.fit_ml(data)
        assert "rate = " in str(notes[0])
    else:
        fit = model.fit_ml(data)
    assert fit.diagnostics.ok != rival
    assert fit.log_likelihood == pytest.approx(expected.max(), abs=0.011)


def test_a_rival_that_differs_only_beyond_the_test_is_reported(tmp_path):
    """Over a short test, either term can be the slow one; they part when it is extrapolated."""

    def mixed(u, a, b, k1, k2):
        return a * np.exp(-k1 * u) + b / (1 + k2 * u)

    model, t = decays(formula=mixed).replace(unit=None), np.repeat(TIMES, 2)
    y = two(t, 20, 80, 0.03, 0.001) + 1.2 * (-1) ** np.arange(len(t))
    with warns("ml.second_maximum"):
        fit = model.fit_ml(pd.DataFrame({"t": t, "y": y}))
    starts = [(20, 80, 0.03, 0.001), (80, 20, 0.001, 0.03)]
    ends = [optimize.curve_fit(mixed, t, y, start)[0] for start in starts]
    heights = [
        stats.norm.logpdf(gaps, 0, np.sqrt(np.mean(gaps**2))).sum()
        for gaps in (y - mixed(t, *end) for end in ends)
    ]
    assert 0.05 < np.ptp(heights) < 3
    assert fit.log_likelihood == pytest.approx(max(heights), abs=1e-3)
    fit.save(tmp_path / "fit.nc")
    with warns("saved.not_converged"):
        again = db.load_fit(tmp_path / "fit.nc", custom_path=model.path)
    assert codes(again.diagnostics.problems) == ["ml.second_maximum"]


KINETICS = pd.DataFrame({"t": [0, 1, 2, 4, 8, 16], "y": [100.3, 83.0, 71.7, 55.3, 38.7, 23.6]})


@pytest.mark.parametrize("start", [None, {"order": 1}, {"initial": 100, "rate": 0.2, "order": 1}])
def test_a_path_that_is_singular_at_a_trial_value(start):
    fit = decays(formula=nth, start=start).replace(unit=None).fit_ml(KINETICS)
    assert fit.summary()["estimate"].tolist()[:3] == pytest.approx([100.17, 0.2017, 2.006], 3e-4)


def test_the_posterior_of_a_path_that_is_singular_at_a_trial_value():
    data = pd.concat([KINETICS.assign(y=KINETICS["y"] + shift) for shift in (-0.3, 0, 0.3)])
    fit = decays(formula=nth).replace(unit=None).fit(data, seed=1, progress=False)
    assert fit.summary()["estimate"].tolist()[:3] == pytest.approx([100.17, 0.2017, 2.006], 0.01)


@pytest.mark.parametrize(
    ("formula", "value", "expected"),
    [
        (lambda u, a: u + 1 / a, 0, np.inf),
        (lambda u, a: u + 0.0**-a, 1.0, np.inf),
        (lambda u, a: u + 10**a, 400.0, np.inf),
        (lambda u, a: u + a**0.5, -1.0, np.nan),
        (lambda u, a: a * u**-1, 1, 0.5),
        (lambda u, sign, a: a * u / (1 - sign), 1.0, np.inf),
    ],
)
def test_a_formula_never_meets_pythons_own_numbers(formula, value, expected):
    np.testing.assert_equal(db.Path(formula).level(2, {"a": value}, 1), expected)
