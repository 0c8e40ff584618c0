"""The verdict names the planted fault, and its move is that of refitting by hand."""

import pickle

import numpy as np
import pytest
from checks import scenarios

import degradation_bayes as db

LINE = db.Model(
    response="y", time="t", unit="unit", fixed={"initial": 0}, random={"rate": "lognormal"}
)


def powers(exponent, sigma=0.02, units=10):
    rng, t = np.random.default_rng(3), np.linspace(0.125, 1, 8)
    y = rng.lognormal(0, 0.15, (units, 1)) * t**exponent + sigma * rng.standard_normal((units, 8))
    return scenarios.frame(t, y, unit=np.arange(units))


def life(fit, threshold, **at):
    return fit.failure_time(threshold, at or None).quantile(0.1)["estimate"].iloc[0]


@pytest.fixture(scope="module")
def bent():
    return LINE.fit_ml(powers(1.4))


def test_a_misfit_is_the_headline_far_from_the_data_and_a_footnote_within_them(bent):
    far, by_hand = bent.check(30), LINE.replace(path="power").fit_ml(bent.data)
    first = far.causes.iloc[0]
    assert (first["remedy"], first["cured"]) == ("path='power'", True)
    assert {"path shape", "serial correlation"} <= set(first["checks"])
    assert first["factor"] == pytest.approx(life(by_hand, 30) / life(bent, 30), rel=1e-3)
    assert far.verdict.startswith("Do not rely on this answer yet. The path")
    assert "First try path='power'" in far.verdict
    assert bent.check(0.8).verdict.startswith("The answer stands")


def test_a_fraction_failing_is_watched_when_times_are_given(bent):
    first = bent.check(2, times=[1, 1.8]).causes.iloc[0]
    fits = LINE.replace(path="power").fit_ml(bent.data), bent
    after, before = (fit.failure_time(2).cdf(1.8)["estimate"].iloc[0] for fit in fits)
    assert first["answer"] == "the fraction failing by t = 1.8"
    assert first["factor"] == pytest.approx(after / before, rel=1e-3)


def test_with_no_question_every_warning_has_one_cause_and_nothing_is_refitted(bent):
    checks = bent.check()
    warned = checks.table.query("verdict == 'warn'").index
    assert sorted(checks.causes["checks"].sum()) == sorted(warned)
    assert checks.causes["factor"].isna().all()
    assert "With a threshold" in checks.verdict
    assert pickle.loads(pickle.dumps(checks)).verdict == checks.verdict


@pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")
def test_a_guard_outranks_every_misfit():
    data = powers(1.4)
    checks = LINE.fit_ml(data.assign(y=data["y"].mask(data.index == 79, 999))).check(30)
    assert checks.notes[0].code == "data.placeholder"
    assert checks.causes["checks"][0] == ("data",)
    assert checks.causes["factor"].isna().all()
    assert checks.verdict.startswith("Do not rely on this answer yet.")


def test_a_wild_reading_is_left_out_to_see_what_it_does():
    data = powers(1.0)
    data.loc[12, "y"] += 0.4
    fit = LINE.fit_ml(data)
    first = fit.check(2).causes.set_index("remedy").loc["leaving out row 12"]
    expected = life(LINE.fit_ml(data.drop(12)), 2) / life(fit, 2)
    assert first["factor"] == pytest.approx(expected, rel=1e-4)


def test_a_hot_mechanism_is_left_out_to_see_what_it_does():
    model, data = (
        scenarios.MODELS["destructive"],
        scenarios.data("destructive", 1, "hot", sigma=0.05),
    )
    fit = model.fit_ml(data)
    first = fit.check(4, {"celsius": 30}).causes.iloc[0]
    cooler = model.fit_ml(data.query("celsius < 100 or t == 0"))
    assert first["remedy"] == "leaving out the harshest condition (celsius = 100)"
    expected = life(cooler, 4, celsius=30) / life(fit, 4, celsius=30)
    assert first["factor"] == pytest.approx(expected, rel=1e-3)
    with pytest.raises(db.DegradationError, match="one condition"):
        fit.check(4, {"celsius": [30, 40]})


def test_reprs_begin_with_the_answer_and_the_verdict(bent):
    lines = repr(bent.failure_time(30)).splitlines()
    assert lines[1].startswith(
        f"10% of units are estimated to fail by t = {life(bent, 30):.3g} (95%"
    )
    starts = [line.partition(":")[0] for line in lines]
    assert starts.index("Extrapolation") < starts.index("Verdict") < starts.index("Quantiles, in t")
    assert repr(bent).splitlines()[1].startswith("Verdict: ")
    assert "Verdict: " in bent._repr_html_()
    assert "Verdict" not in repr(LINE.given(bent.point).failure_time(30))
