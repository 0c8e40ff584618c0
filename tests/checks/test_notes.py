"""Warnings, `ok`, the verdict and the table read the same notes."""

import copy
import gc
import pickle
import warnings
import weakref

import numpy as np
import pandas as pd
import pytest
from checks import scenarios
from notes import codes

import degradation_bayes as db
from degradation_bayes._notes import about, concern, warn_of

RAY = db.Model(response="y", time="t", unit="u", fixed={"initial": 0}, random={"rate": "lognormal"})
BAKED = RAY.replace(acceleration={"c": "arrhenius"})
pytestmark = pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")


def ovens(units=10, temperatures=(60, 80, 100)):
    """Simulate straight paths with an activation energy of 0.7 eV."""
    rng, c = np.random.default_rng(0), np.repeat(temperatures, units)
    rate = np.exp(rng.normal(-7, 0.35, len(c)) - 8123 * (1 / (c + 273.15) - 1 / 378.15))
    t = np.arange(250.0, 2001, 250)
    y = np.outer(rate, t) + rng.normal(0, 0.05, (len(c), len(t)))
    return scenarios.frame(t, y, u=np.arange(len(c)), c=c)


def test_a_sound_fit_has_no_note():
    checks = BAKED.fit_ml(ovens()).check(3, {"c": 25})
    assert (checks.ok, checks.notes) == (True, ())
    assert checks.verdict.startswith("No check finds fault")


@pytest.mark.parametrize("on_scale", [lambda c: 1.8 * c + 32, lambda c: c + 273])
def test_ovens_that_are_likely_on_another_scale_reach_the_verdict(on_scale):
    data = ovens()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = BAKED.fit_ml(data.assign(c=on_scale(data["c"])))
    [note] = [w.message.args[0] for w in caught]
    assert note.code == "data.temperature_scale"
    for checks in (fit.check(), fit.check(3, {"c": on_scale(25)})):
        assert not checks.ok
        assert checks.problems[0] == note
        assert checks.problems[0].code == note.code
        assert checks.verdict.startswith("Do not rely")
        assert note in checks.verdict
        assert " ".join(checks.table.loc["data", ["finding", "remedy"]]) == note


def test_a_concern_of_the_question_fails_that_question_alone():
    fit = BAKED.fit_ml(ovens())
    checks = fit.check(3, {"c": 77 + 27})
    assert codes(checks.problems) == ["question.stress_scale"]
    assert checks.verdict.startswith("Do not rely")
    assert fit.check(3, {"c": 40}).ok
    assert fit.check().ok


def test_a_log_that_ends_before_the_answer_is_a_concern_of_the_question():
    fit, log = BAKED.fit_ml(ovens()), {"t": np.arange(0.0, 3000, 100), "c": np.resize([50, 60], 30)}
    assert codes(fit.check(3, history=log).problems) == ["data.log_ends"]
    assert fit.check(3, history=log, times=2000).ok


def test_a_missing_reading_calls_for_care_and_stops_no_refit():
    data = ovens()
    data.loc[5, "y"] = np.nan
    checks = BAKED.fit_ml(data).check(3, {"c": 25})
    assert codes(checks.problems) == ["data.missing"]
    assert checks.verdict.startswith("Use this answer with care.")
    assert BAKED.fit_ml(data.dropna()).check(3, {"c": 25}).ok


@pytest.mark.parametrize("units", [3, 4, 12])
def test_the_verdict_is_clear_exactly_when_the_checks_are_ok(units):
    checks = RAY.fit_ml(ovens(units, [100])).check()
    assert checks.ok == (units == 12) == ("No check finds fault" in checks.verdict)
    assert ("untested.unit_laws" in codes(checks.notes)) == (units < 12)


@pytest.mark.parametrize("units", [5, 14])
def test_several_responses_give_the_same_notes_under_their_names(units):
    data = ovens(units, [100])
    other = ovens(2 * units, [100])["y"].to_numpy()[len(data) :]
    data = data.assign(z=pd.Series(other).mask(data.index == 3))
    line = RAY.replace(random={"rate": "normal"})
    fit = db.Joint({name: line.replace(response=name) for name in "yz"}).fit_ml(data)
    checks = fit.check()
    own = [note.about(name) for name in "yz" for note in fit[name].check().notes]
    whole = [note for note in checks.notes if note not in own]
    assert codes(whole) == ["untested.units_between_responses"] * (units == 5)
    assert set(own) <= set(checks.notes)
    assert checks.ok == ("No check finds fault" in checks.verdict)
    assert {"convergence", "y: data", "z: path shape"} <= set(checks.table.index)
    assert pickle.loads(pickle.dumps(checks)).notes == checks.notes


def test_checking_leaves_a_fit_as_it_was_and_does_not_keep_it():
    data = ovens(8, [100])
    fit = RAY.fit_ml(data.assign(y=data["y"] + 1e-7 * data["t"] ** 2))
    assert fit.check(4).causes["factor"].notna().any()
    assert copy.copy(fit).check().notes == fit.check().notes
    gone = weakref.ref(fit)
    del fit
    gc.collect()
    assert gone() is None


def test_a_warning_about_one_part_points_at_the_users_line():
    with pytest.warns(db.DegradationWarning) as caught, about("a part"):
        warn_of([concern("some.code", "Words.")])
    assert [each.filename for each in caught] == [__file__]
