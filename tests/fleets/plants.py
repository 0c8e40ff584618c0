"""A lognormal life with closed forms, and simulated tests of it."""

from functools import cache

import numpy as np
from scipy import stats

import degradation_bayes as db
from degradation_bayes._life.question import Question
from degradation_bayes._life.results.base import Result

LINE = db.Model(
    response="y", time="hours", unit="u", fixed={"initial": 0}, random={"rate": "lognormal"}
)
HOT = LINE.replace(acceleration={"c": "arrhenius"}, reference={"c": 80})
PLAIN = {"mu_log_rate": np.log(0.01), "sigma_log_rate": 0.3, "sigma": 0.1}
TRUTH = PLAIN | {"acceleration[c]": 0.6}
LIMIT, TIMES = 10, np.arange(100, 601, 100)
LIFE = stats.lognorm(0.3, scale=1000)
"""The life of `LINE` at `PLAIN`, and of `HOT` at its reference."""
HOT_ANALYSIS = """
[data]
file = "test.csv"
[model]
response = "y"
time = "hours"
unit = "u"
fixed = {initial = 0}
random = {rate = "lognormal"}
acceleration = {c = "arrhenius"}
[fit]
method = "ml"
[failure]
threshold = 10
"""


def speed(celsius, energy=0.6):
    return np.exp(energy * 11604.52 * (1 / 353.15 - 1 / (np.asarray(celsius) + 273.15)))


@cache
def hot_data(seed=1):
    plan = db.planning.Plan.from_times(10, TIMES, at=[{"c": 60}, {"c": 90}])
    return HOT.given(TRUTH).simulate(plan, seed=seed)


@cache
def hot_fit(seed=1):
    return HOT.fit_ml(hot_data(seed))


def lognormal_draws(mu, sigma):
    """Return the life whose uncertainty is these draws of its log's mean and sd."""
    values = {"mu_log_rate": np.log(LIMIT) - mu, "sigma_log_rate": sigma, "sigma": 0.1 + 0 * mu}
    known = LINE.given(PLAIN)
    return Result(known.model, values).life(Question(LIMIT))


def codes(table):
    return {note.code for note in table.attrs["notes"]}
