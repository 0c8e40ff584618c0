"""Every method runs on each choice that the table gives it, and refuses the others by name."""

import dataclasses
from functools import cache

import numpy as np
import pytest
from cases import censored

import degradation_bayes as db
from degradation_bayes._spec import support
from degradation_bayes._spec.support import CHOICES, Method

pytestmark = pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")

NEUTRAL = {"response", "time", "path", "direction", "priors", "labels"}
"""The keywords that choose nothing on a seam."""

LINE = db.Model(response="y", time="t", unit="id")
TRUTH = {"initial": 2, "rate": 1, "mu_log_rate": 0, "sigma_log_rate": 0.2, "sigma": 0.1}
TRUTH |= {"acceleration[c]": 0.2, "mu_threshold": 7, "sigma_threshold": 0.5}
TRUTH |= {"sigma_log_rate[lot]": 0.4, "effect_rate[size]": 0.3, "correlation_time": 1.5}
TRUTH |= {"sigma_power": 0.5, "sigma[occasion]": 0.2, "diffusion": 0.3, "process_scale": 0.1}
TRUTH |= {"effect_sigma_log_rate[size]": 0.3}
TRUTH |= {"effect_rate[subpopulation]": 1, "subpopulation_fraction": 0.2}
CONDITIONS = {
    "accelerated tests": [{"c": 50}, {"c": 70}],
    "stress that changes": [{"c": 50}, {"c": 70}],
    "lots": [{"lot": lot} for lot in "ABCD"],
    "covariates": [{"size": 1}, {"size": 2}],
    "covariates on a spread or an acceleration": [{"size": 1}, {"size": 2}],
}
KEYWORDS = {
    "a transformed time": {"time_transform": "sqrt"},
    "accelerated tests": {"acceleration": {"c": "arrhenius"}, "reference": {"c": 60}},
    "fixed parameters": {"fixed": {"initial": 2}},
    "random parameters": {"random": {"rate": "lognormal"}},
    "destructive data": {"unit": None},
    "a transformed response": {"response_transform": "sqrt"},
    "errors that are not normal": {"error": "logistic"},
    "censored readings": {"censoring": "kind", "response_upper": "top"},
    "counted rows": {"count": "n"},
    "lots": {"batches": {"lot": ["rate"]}, "random": {"rate": "lognormal"}},
    "covariates": {"covariates": {"size": ["rate"]}, "reference": {"size": 1}},
    "covariates on a spread or an acceleration": {
        "covariates": {"size": ["rate", "sigma_log_rate"]},
        "reference": {"size": 1},
        "random": {"rate": "lognormal"},
    },
    "a weak minority": {"subpopulation": ["rate"], "random": {"rate": "lognormal"}},
    "correlated errors": {"autocorrelation": True},
    "scatter that changes": {"variance": "time", "reference": {"t": 3}},
    "errors shared by an occasion": {"occasion": True},
    "stress that changes": {
        "acceleration": {"c": "arrhenius"},
        "reference": {"c": 60},
        "varying_stress": True,
    },
    "a process": {"process": "wiener"},
    "a gamma or inverse Gaussian process read with error": {
        "process": "gamma",
        "measurement_error": True,
    },
    "units that fail hard": {"failed": "broke", "random": {"rate": "lognormal"}},
}


class Study:
    """A small simulated test whose model makes one choice, and each method's answer on it."""

    def __init__(self, name):
        at = CONDITIONS.get(name, [{}])
        self.plan = db.planning.Plan.from_times(4, [1, 2, 3, 4, 5, 6], at)
        self.model = model = LINE.replace(**KEYWORDS[name])
        self.given = model.given({name: TRUTH[name] for name in model.parameter_names})
        self.data = self.given.simulate(self.plan, seed=1)
        if model.censoring:
            self.data = censored(model, self.data)[1]

    @cache  # noqa: B019
    def fit(self):
        return self.model.fit(self.data, seed=1, draws=200, tune=300, chains=2, progress=False)

    def posterior(self):
        return self.fit().summary()["estimate"]

    def ml(self):
        return self.model.fit_ml(self.data).summary()["estimate"]

    def bootstrap(self):
        return self.model.fit_ml(self.data).bootstrap(3, seed=1, progress=False).replicates.mean()

    def simulation(self):
        return self.given.simulate(self.plan, seed=2)["y"]

    def loo(self):
        return self.fit().loo(max_refits=0, progress=False).elpd

    def remaining_life(self):
        rows = self.data.iloc[:2]
        return self.given.remaining_life(rows, 50.0).summary()["estimate"]

    def planning(self):
        target = db.planning.Parameter(self.model.parameter_names[-1])
        return db.planning.standard_error(self.given, self.plan, target)

    def pseudo_times(self):
        return self.model.pseudo_failure_times(self.data, 50.0)["time"]

    def initiation(self):
        return len(db.initiation.joint_model(self.model).parameter_names)

    def joint(self):
        other = LINE.replace(random={"rate": "normal"})
        return len(db.Joint({"a": self.model, "b": other, "c": other}).parameter_names)


study = cache(Study)
SAMPLED = {Method.POSTERIOR, Method.LOO}


@pytest.mark.parametrize(
    "method",
    [pytest.param(m, id=m.name, marks=[pytest.mark.slow] * (m in SAMPLED)) for m in Method],
)
@pytest.mark.parametrize("choice", CHOICES, ids=lambda choice: choice.keywords[0])
def test_a_method_answers_or_refuses_by_name(choice, method):
    made = study(choice.name)
    run = getattr(made, method.name.lower())
    assert choice.chosen(made.model)
    if method in choice.methods:
        answer = np.ravel(run())
        assert answer.size
        assert np.isfinite(answer).all()
        return
    choice = next(c for c in CHOICES if c.chosen(made.model) and method not in c.methods)
    with pytest.raises(db.DegradationError, match=f"{choice.name} .{choice.keywords[0]}=") as error:
        run()
    assert choice.remedy
    assert choice.remedy in str(error.value)


@pytest.mark.parametrize("method", Method, ids=lambda method: method.name)
def test_every_method_consults_the_table(method, monkeypatch):
    made = Study("fixed parameters")
    others = frozenset(Method) - {method}
    new = support.Choice("Clock", "a novelty", ("time",), lambda model: True, others, "Wait.")
    monkeypatch.setattr(support, "CHOICES", (new,))
    with pytest.raises(db.DegradationError, match=f"{method.value} does not cover a novelty"):
        getattr(made, method.name.lower())()


def test_no_keyword_escapes_the_table():
    listed = {keyword for choice in CHOICES for keyword in choice.keywords}
    assert {field.name for field in dataclasses.fields(db.Model)} - NEUTRAL == listed
