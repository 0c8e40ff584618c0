from functools import cache

import numpy as np
import pytest
from notes import warns
from planning.cases import COST, HEATED, HEATED_LIFE, LEVEL, LIFE, PRINTHEAD, SHELF, changed
from scipy import stats

import degradation_bayes as db
from degradation_bayes import planning
from degradation_bayes.planning import Assumptions, Plan, assurance, standard_error

PLAN = Plan.parse("12(11)", 20)
MEAN = db.Model(response="y", time="t", fixed={"rate": 1})
INITIAL = planning.Parameter("initial")


@cache
def earlier(method):
    data = SHELF.simulate(Plan.parse("80(11)", 20), seed=1)
    if method == "ml":
        return SHELF.model.fit_ml(data)
    return SHELF.model.fit(data, seed=1, progress=False)


def test_a_normal_prior_adds_its_precision():
    values = Assumptions(
        MEAN.given({"initial": 0, "sigma": 2}), prior={"initial": db.Prior("Normal", sigma=0.5)}
    )
    assert standard_error(values, Plan.from_times(8, [1]), INITIAL) == pytest.approx(
        (8 / 4 + 4) ** -0.5, rel=1e-3
    )


def test_averages_and_probabilities_match_their_closed_forms():
    # The standard error of a mean of 16 readings is sigma / 4, and sigma is lognormal.
    priors = {
        "initial": db.Prior("Normal", sigma=9),
        "sigma": db.Prior("LogNormal", mu=0.5, sigma=0.3),
    }
    model, plan = MEAN.replace(priors=priors), Plan.from_times(16, [1])
    assert standard_error(model, plan, INITIAL) == pytest.approx(np.exp(0.5 + 0.3**2) / 4, rel=2e-3)
    found = assurance(model, plan, INITIAL, goal=0.5)
    assert found.probability == pytest.approx(stats.norm.cdf(np.log(2), 0.5, 0.3), abs=1 / 400)
    np.testing.assert_allclose(found.draws["std_error"], found.draws["sigma"] / 4, rtol=1e-6)
    best = planning.cheapest(
        model, INITIAL, goal=0.5, cost=COST, length=1, measurements=[1], probability=0.9
    )
    assert best.plan.units == np.ceil((np.exp(stats.norm.ppf(0.9, 0.5, 0.3)) / 0.5) ** 2)


def test_each_draw_has_the_standard_error_of_its_values():
    values = Assumptions(PRINTHEAD, uncertain={"sigma_rate": db.Prior.between(0.03, 0.2)}, draws=8)
    for _, row in assurance(values, PLAN, LIFE, goal=1).draws.iterrows():
        alone = standard_error(changed(PRINTHEAD, sigma_rate=row["sigma_rate"]), PLAN, LIFE)
        assert row["std_error"] == pytest.approx(alone, rel=1e-4)


def test_a_prior_can_stand_in_for_a_second_stress_level():
    plan = Plan.parse("12(9)", 9, {"celsius": 80})
    known = {name: v for name, v in HEATED.values.items() if name != "acceleration[celsius]"}
    fixed = HEATED.model.replace(fixed={"acceleration[celsius]": 0.5}).given(known)
    values = Assumptions(
        HEATED, prior={"acceleration[celsius]": db.Prior("Normal", mu=0.5, sigma=0.05)}
    )
    reach = 11604.52 * (1 / 298.15 - 1 / 353.15)
    expected = np.hypot(standard_error(fixed, plan, HEATED_LIFE), 0.05 * reach)
    assert standard_error(values, plan, HEATED_LIFE) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("method", ["ml", "posterior"])
def test_an_earlier_fit_gives_values_draws_and_a_prior(method):
    fit = earlier(method)
    summary = fit.summary()
    point = fit.model.given(summary["estimate"])
    assert standard_error(fit, PLAN, LEVEL) == pytest.approx(standard_error(point, PLAN, LEVEL))
    draws = assurance(fit, PLAN, LEVEL, goal=0.4).draws
    ends = draws[summary.index].quantile([0.025, 0.975]).T.to_numpy()
    gaps = (summary[["lower", "upper"]] - ends).div(summary["upper"] - summary["lower"], axis=0)
    assert (gaps.abs() < 0.15).all(axis=None)
    # The earlier test is worth its 80 units.
    pooled = standard_error(point, Plan.parse("92(11)", 20), LEVEL)
    assert standard_error(Assumptions(fit, prior=fit), PLAN, LEVEL) == pytest.approx(
        pooled, rel=0.06
    )
    tried = planning.sensitivity(fit, PLAN, LEVEL).table.loc["sigma"].index
    assert tried.tolist() == summary.loc["sigma", ["lower", "upper"]].tolist()


def test_draws_with_no_standard_error_miss_the_goal_and_have_no_average():
    values = Assumptions(PRINTHEAD, uncertain={"mu_rate": db.Prior("Normal", mu=0.3, sigma=0.2)})
    target = planning.FailureQuantile(0.5, 60)
    found = assurance(values, PLAN, target, goal=1e12)
    assert found.probability == (found.draws["mu_rate"] > 0).mean() < 0.95
    with pytest.raises(db.DegradationError, match="no average"):
        standard_error(values, PLAN, target)


def test_an_average_that_a_few_draws_decide_warns():
    values = Assumptions(PRINTHEAD, uncertain={"mu_rate": db.Prior("LogNormal", mu=0, sigma=1)})
    with warns("planning.unstable_average"):
        standard_error(values, PLAN, planning.FailureQuantile(0.5, 60))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: assurance(SHELF, PLAN, LEVEL, goal=1), "Given values have no uncertainty"),
        (lambda: Assumptions(SHELF, uncertain={"sigm": db.Prior.between(1, 2)}), "Did you mean"),
        (lambda: Assumptions(SHELF.model), "a prior for every parameter"),
        (
            lambda: standard_error(Assumptions(PRINTHEAD, prior=earlier("ml")), PLAN, LIFE),
            "in direction",
        ),
        (lambda: planning.grid(SHELF, LEVEL, length=9, probability=0.9), "needs uncertain"),
        (
            lambda: planning.simulate(Assumptions(SHELF, prior=earlier("ml")), PLAN, LEVEL),
            "Leave out",
        ),
        (lambda: Assumptions(SHELF, autocorrelation=1), "below 1"),
        (lambda: Assumptions(SHELF, limits=(9, 1)), "lowest, highest"),
    ],
)
def test_bad_assumptions_say_what_is_wrong(ask, message):
    with pytest.raises(db.DegradationError, match=message):
        ask()
