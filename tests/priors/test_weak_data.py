"""Data that say little: the lower bound is theirs, and the result says what they leave open."""

import warnings

import numpy as np
import pandas as pd
import pytest
from cases import CASES, censored, hard_failures
from notes import codes, warns
from scipy import stats

import degradation_bayes as db
from degradation_bayes._data.design import prepare
from degradation_bayes._inference.graph.priors import resolve_priors
from degradation_bayes._life.results.base import Fitted

FLAT = pd.DataFrame(
    {
        "t": np.repeat([0, 3, 6, 9, 12], 2),
        "y": [100.4, 99.7, 99.5, 100.2, 100.6, 99.8, 99.6, 100.1, 100.3, 99.7],
    }
)
FALLING = db.Model(response="y", time="t", direction="decreasing")
HEATED = FALLING.replace(acceleration={"c": "arrhenius"})
QUICK = {"seed": 1, "draws": 500, "progress": False}


def told(function, *arguments, **options):
    """Return a result, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return function(*arguments, **options), [w.message.args[0] for w in caught]


def ovens(levels, rate=lambda c: np.exp((c - 70) / 12), times=(0, 2, 4, 8, 12)):
    """Three specimens at each time and level, with a fixed pattern of scatter."""
    data = pd.DataFrame(
        [(t, c) for c in levels for t in times for _ in range(3)], columns=["t", "c"]
    )
    scatter = np.random.default_rng(0).normal(0, 0.05, len(data)) + np.tile(
        [-0.4, 0, 0.4], len(data) // 3
    )
    return data.assign(y=100 - rate(data["c"]) * data["t"] + scatter)


def wobbling():
    data = ovens([70])
    return data.assign(c=70 + 0.1 * np.tile([-2, 1, 0, 2, -1], 3))


def cut_off(data, rows, kind, bound):
    return data.assign(kind=np.where(rows, kind, "exact"), y=data["y"].mask(rows, bound))


def cold_censored():
    data = ovens([40, 70])
    return cut_off(data, (data["c"] == 40) & (data["t"] > 0), "right", 95)


def hot_censored():
    data = ovens([70, 100])
    return cut_off(data, (data["c"] == 100) & (data["t"] > 0), "left", 85)


def in_step():
    data = ovens([60, 70, 80])
    return data.assign(rh=data["c"] + 0.3 * np.resize([-1, 0, 1, 0], len(data)))


def steady_units():
    return pd.concat(
        [FLAT.iloc[::2].assign(id=i, y=np.roll(FLAT["y"], i)[:5] + 5 * i) for i in range(6)]
    )


def redundant(u, initial, a, b):
    return initial - a * b * u


LINE = ovens([70]).drop(columns="c")
WEAK = {
    "noise": (FALLING, FLAT, "weak_data.trend"),
    "noise, power path": (FALLING.replace(path="power"), FLAT, "weak_data.trend"),
    "noise, known start": (FALLING.replace(fixed={"initial": 100}), FLAT, "weak_data.trend"),
    "noise, ovens": (HEATED, ovens([50, 70], lambda c: 0 * c), "weak_data.trend"),
    "noise, units": (
        FALLING.replace(unit="id", random={"initial": "normal"}),
        steady_units(),
        "weak_data.trend",
    ),
    "wobble": (HEATED, wobbling(), "weak_data.wobble"),
    "wobble in volts": (
        FALLING.replace(acceleration={"c": "log"}),
        wobbling(),
        "weak_data.wobble",
    ),
    "in step": (
        FALLING.replace(acceleration={"c": "arrhenius", "rh": "humidity"}),
        in_step(),
        "weak_data.wobble",
    ),
    "cold censored": (HEATED.replace(censoring="kind"), cold_censored(), "weak_data.levels"),
    "hot censored": (HEATED.replace(censoring="kind"), hot_censored(), "weak_data.levels"),
    "cold unchanged": (
        HEATED,
        ovens([40, 70], lambda c: 1.0 * (c == 70)),
        "weak_data.levels",
    ),
    "straight": (FALLING.replace(path="asymptotic"), LINE, "weak_data.shape"),
    "level at once": (
        FALLING.replace(path="asymptotic"),
        LINE.assign(y=LINE["y"] + LINE["t"] - 8 * (LINE["t"] > 0)),
        "weak_data.shape",
    ),
    "straight, offset exponential": (
        FALLING.replace(path="offset_exponential"),
        LINE,
        "weak_data.shape",
    ),
    "two times": (FALLING.replace(path="power"), LINE[LINE["t"].isin([0, 12])], "weak_data.shape"),
    "a product": (
        FALLING.replace(path=db.Path(redundant, positive=["a", "b"])),
        LINE,
        "weak_data.shape",
    ),
}
BAYESIAN = ("noise", "wobble", "straight")


def test_with_no_trend_the_lower_bound_is_one_that_the_data_support(tmp_path):
    with warns("weak_data.trend") as found:
        fit = FALLING.fit(FLAT, seed=1, progress=False)
    fit.save(tmp_path / "fit.nc")
    for result in (fit, db.load_fit(tmp_path / "fit.nc")):
        with warns("weak_data.trend") as asked:
            life = result.failure_time(98)
        for text in (*map(repr, (result, life)), *result.notes[-1:], life.notes[0]):
            assert found[0].partition(".")[0] in text
        assert "lower bound" in asked[0]
    assert "prior" in found[0]
    # Least squares: where the one-sided 95% band of the line meets the limit.
    line = np.polyfit(FLAT["t"], FLAT["y"], 1, cov=True)
    months = np.arange(12, 200, 0.1)
    basis = np.c_[months, np.ones_like(months)]
    band = basis @ line[0] - stats.t.ppf(0.95, 8) * np.sqrt(((basis @ line[1]) * basis).sum(axis=1))
    classical = months[np.argmax(band < 98)]
    assert 0.7 * classical < life.quantile(0.5, side="lower")["lower"].iloc[0] < classical


def test_a_log_scale_prior_of_the_users_own_is_not_vouched_for():
    model = FALLING.replace(priors={"rate": db.Prior("LogNormal", mu=-6, sigma=2.5)})
    assert "So may its lower bound" in " ".join(told(model.fit, FLAT, **QUICK)[1])
    level = FALLING.replace(priors={"rate": db.Prior("HalfNormal", sigma=1)})
    assert "Quote only the lower bound" in " ".join(told(level.fit, FLAT, **QUICK)[1])


@pytest.mark.parametrize("name", WEAK)
def test_maximum_likelihood_says_what_is_undetermined(name):
    model, data, code = WEAK[name]
    fit, warned = told(model.fit_ml, data)
    assert fit.top.undetermined or code in codes(warned)
    assert code in codes(fit.notes)


@pytest.mark.parametrize(
    "name", [n if n in BAYESIAN else pytest.param(n, marks=pytest.mark.slow) for n in WEAK]
)
def test_a_posterior_says_what_is_undetermined(name):
    model, data, code = WEAK[name]
    fit, warned = told(model.fit, data, **QUICK)
    assert code in codes(warned)
    assert code in codes(told(fit.failure_time, 80, dict.fromkeys(model.acceleration, 25))[1])
    if name in BAYESIAN:
        for result in (fit, told(model.fit_ml, data)[0]):
            checks = told(result.check)[0]
            assert not checks.ok
            assert code in codes(checks.problems)


def test_an_informative_prior_settles_one_oven_and_a_vague_one_does_not():
    def fitted(sigma):
        prior = db.Prior("Normal", mu=0.7, sigma=sigma)
        return told(HEATED.replace(priors={"acceleration[c]": prior}).fit, wobbling(), **QUICK)

    fit, warned = fitted(0.1)
    assert not warned
    assert "weak_data.wobble" in codes(fit.failure_time(80, {"c": 25}).notes)
    assert "weak_data.wobble" in codes(fitted(50)[1])


def at_the_truth(model, data, truth):
    model, readings = prepare(model, data)
    return Fitted(model, truth, readings).weak_data


@pytest.mark.parametrize("name", CASES)
def test_good_data_raise_no_alarm(name):
    case = CASES[name]
    for seed in range(5):
        data = case.data(12, seed)
        assert not at_the_truth(case.model, data, case.truth)
        assert not at_the_truth(*censored(case.model, data), case.truth)


def test_neighbours_that_are_sound_raise_no_alarm():
    model, truth, data = hard_failures(12, 1)
    assert not at_the_truth(model, data, truth)
    three = ovens([40, 70, 85])
    logged = ovens([60, 70, 80])
    for model, data in [
        (
            HEATED.replace(censoring="kind"),
            cut_off(three, (three["c"] == 40) & (three["t"] > 0), "right", 95),
        ),
        (HEATED, logged.assign(c=logged["c"] + 0.2 * np.resize([-1, 0, 1, 0], len(logged)))),
        (HEATED, ovens([50, 70], lambda c: 1 + 0 * c)),
        (HEATED.replace(fixed={"acceleration[c]": 0.7}), wobbling()),
        (FALLING.replace(fixed={"rate": 0.01}), FLAT),
    ]:
        assert not model.fit_ml(data).weak_data


@pytest.mark.parametrize("path", ["linear", "power", "asymptotic", "exponential"])
def test_the_defaults_of_a_weak_trend_are_free_of_units_and_of_the_reference(path):
    data = ovens([50, 70], lambda c: 0.02 + 0 * c)

    def levels(hours, grams, reference):
        model = HEATED.replace(path=path, reference={"c": reference})
        model, r = prepare(model, data.assign(t=data["t"] * hours, y=data["y"] * grams))
        priors = resolve_priors(model, r)
        assert "level over" in " ".join(priors.lines())
        sets = {k: v[:, None] for k, v in priors.sample(50, np.random.default_rng(0)).items()}
        return model.structure.levels(sets, {}, r) / grams

    np.testing.assert_allclose(levels(730, 1e-3, 25), levels(1, 1, 60), rtol=2e-2, atol=1e-3)


def test_a_curved_path_that_noise_sends_far_off_still_fits_and_warns():
    y = [98.6, 100.4, 98.9, 100.3, 102.1, 100.4, 100.3, 100.9, 100.8, 101.2, 99.6, 100.1, 98.8]
    data = pd.DataFrame({"t": [0, 3, 6, 9, 12] * 3, "y": [*y, 99.7, 101.6]})
    model = db.Model(response="y", time="t", path="paris")
    with pytest.warns(db.DegradationWarning) as caught:
        model.fit(data, seed=1, chains=2, draws=300, progress=False)
    told = " ".join(str(each.message) for each in caught)
    assert "barely detected" in told
    assert "again with the default prior" not in told
