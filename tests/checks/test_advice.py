"""Each keyword that a check or a guard advises can be applied to the data at hand."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
from checks import scenarios

import degradation_bayes as db
from degradation_bayes._checks import TESTS
from degradation_bayes._checks.simulated import Setting
from degradation_bayes._checks.verdicts import NoVerdict
from degradation_bayes._data.design import prepare
from degradation_bayes._spec.support import Method, require

LINE = db.Model(response="y", time="t")
UNITS = LINE.replace(unit="unit", random={"initial": "normal", "rate": "normal"})
_KEYWORD = r"\w+=(?:'\w*'|True|False|None|\{[^{}]*\}|[\d.]*\d)"
pytestmark = pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")


def advised(text):
    """Return each run of keywords in a text, such as ``a='x', b=True``, as a dictionary."""
    runs = re.findall(rf"{_KEYWORD}(?:, {_KEYWORD})*", text)
    calls = (ast.parse(f"f({run})", mode="eval").body for run in runs)
    return [{k.arg: ast.literal_eval(k.value) for k in call.keywords} for call in calls]


def apply(model, data, text):
    """Read the data under each advised model, which raises if it is refused. Return how many."""
    choices = [each for each in advised(text) if "discrepancy" not in each]  # It is a question's.
    for keywords in choices:
        changed = model.replace(**keywords)
        assert changed != model, text
        require(Method.ML, changed)
        assert not [n for n in prepare(changed, data, quiet=True)[1].notes if "refuted" in n.code]
    return len(choices)


def walks():
    rng, t = np.random.default_rng(0), np.arange(1.0, 13)
    y = rng.gamma(4, 0.25, (12, 12)).cumsum(axis=1)
    return scenarios.frame(t, y, unit=np.arange(12), lot=np.arange(12) % 3)


def designs():
    lines = scenarios.data("linear", 1, "lots")
    twice = pd.concat([lines, lines.assign(y=lines["y"] + np.sin(lines.index) / 5)])
    ray = UNITS.replace(fixed={"initial": 0}, random={"rate": "lognormal"})
    return {
        "rows at time 0": (UNITS, lines),
        "readings through 0": (UNITS, lines.assign(y=lines["y"] - 6)),
        "repeats at one time": (UNITS, twice.reset_index(drop=True)),
        "correlated errors": (UNITS.replace(autocorrelation=True), lines),
        "occasions and variance": (
            UNITS.replace(occasion=True, variance="time"),
            lines.query("t > 0"),
        ),
        "a covariate that is the lot": (
            UNITS.replace(covariates={"maker": ["rate"]}),
            lines.assign(maker=lines["lot"].map(dict(enumerate("ABCD")))),
        ),
        "censored specimens": (scenarios.MODELS["destructive"], scenarios.data("destructive", 1)),
        "a walk from a fixed start": (ray, walks()),
        "a walk read twice": (ray, pd.concat([walks(), walks().eval("y = y + sin(t) / 9")])),
        "a gamma process": (ray.replace(process="gamma", random={}), walks()),
    }


@pytest.mark.parametrize(("model", "data"), designs().values(), ids=designs())
def test_whatever_a_check_might_advise_is_accepted(model, data):
    rng = np.random.default_rng(0)
    setting, count = Setting(model.fit_ml(data), rng), 0
    observed = setting.observed(rng)
    for kind in TESTS:
        try:
            test = kind(setting)
        except NoVerdict:
            continue
        rows = range(len(test.statistics(observed)))
        remedies = {test.explain(which, x, observed)[1] for which in rows for x in (-0.3, 0.3)}
        count += sum(apply(model, data, remedy) for remedy in remedies)
    assert count > 0 or model.process


def test_scatter_that_grows_from_time_0_gets_advice_that_those_rows_allow():
    rng, t = np.random.default_rng(1), np.repeat(np.arange(7.0), 10)
    data = pd.DataFrame({"t": t, "y": 10 - t + rng.normal(0, 0.1 + 0.2 * t)})
    model = LINE.replace(direction="decreasing")
    fit = model.fit_ml(data)
    for checks in (fit.check(), fit.check(2, progress=False)):
        assert "check.constant_variance" in [note.code for note in checks.notes]
        assert apply(model, data, checks.verdict)
        assert {"variance": "time"} not in advised(checks.verdict)
    assert {"variance": "time"} in advised(model.fit_ml(data.query("t > 0")).check().verdict)


@pytest.mark.parametrize("fault", ["curved", "fanning", "lots", "skewed"])
def test_the_remedy_of_a_verdict_is_accepted(fault):
    data = scenarios.data("linear", 1, fault)
    checks = UNITS.fit_ml(data).check(15, progress=False)
    assert apply(UNITS, data, " ".join([checks.verdict, *checks.causes["remedy"]]))


def test_a_model_with_a_settled_reference_is_offered_other_paths():
    rng, t = np.random.default_rng(0), np.linspace(100, 1000, 10)
    y = rng.lognormal(0, 0.1, (10, 1)) * -np.expm1(-t / 250) + rng.normal(0, 0.01, (10, 10))
    data = scenarios.frame(t, y, unit=np.arange(10))
    random = {"rate": "lognormal", "exponent": "lognormal"}
    model = UNITS.replace(path="power", fixed={"initial": 0}, random=random)
    fit = model.fit_ml(data)
    remedy = next(filter(None, fit.check(0.9, progress=False).causes["remedy"]))
    assert advised(remedy)[0]["path"] == "asymptotic"
    assert apply(model, data, remedy) == apply(fit.model, data, remedy) == 1


def test_overlooked_units_are_added_as_the_guard_says():
    data = scenarios.data("asymptotic", 1)
    model = LINE.replace(**scenarios.ARRHENIUS)
    [note] = [n for n in prepare(model, data, quiet=True)[1].notes if "overlooked" in n.code]
    assert apply(model, data, note)
    again = data.assign(unit=data["unit"] % 10)
    [other] = [n for n in prepare(model, again, quiet=True)[1].notes if "overlooked" in n.code]
    assert "ids of their own" in other.replace(note, "")


@pytest.mark.parametrize("random", [{"rate": "lognormal"}, {"span": "lognormal"}])
def test_the_parameter_that_weak_data_name_can_be_fixed_or_given_a_prior(random):
    model = scenarios.MODELS["asymptotic"].replace(acceleration={}, reference={}, random=random)
    data = scenarios.data("linear", 1).query("t > 0").eval("y = y - 1")
    [found] = [x for x in model.fit_ml(data).weak_data if x.kind == "shape"]
    name = found.remedy.removesuffix(".").split()[-1]
    if "prior" in found.remedy:
        told = model.replace(priors={name: db.Prior.between(1, 2)})
    else:
        told = model.replace(fixed={**model.fixed, name: 1.0})
    assert ("prior" in found.remedy) == ("span" in random)
    prepare(told, data, quiet=True)
