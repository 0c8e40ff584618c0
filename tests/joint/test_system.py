"""The life of a unit with several limits, against brute force and the product rule."""

import numpy as np
import pandas as pd
import pytest
from joint.together import LINE, known, units
from scipy import integrate, special, stats

import degradation_bayes as db
from degradation_bayes._life.engine.orthant import both_below

LIMITS = {"a": 9, "b": 10, "c": 8.5, "d": 11}
TIMES = np.array([4.5, 6, 8, 12])
each_rule = pytest.mark.parametrize("fails", ["any", "all"])


def lives(names, rho):
    starts, rates = units(len(names), rho)
    return (np.array([[LIMITS[name]] for name in names]) - starts) / rates, starts, rates


def limits(names):
    return {name: LIMITS[name] for name in names}


@each_rule
@pytest.mark.parametrize(
    ("names", "rho"),
    [("ab", 0.7), ("ab", -0.999), ("abc", 0.5), pytest.param("abcd", 0.99, marks=pytest.mark.slow)],
)
def test_the_fraction_failing_and_its_causes_are_those_of_brute_force(names, rho, fails):
    each, life = lives(names, rho)[0], known(names, rho).failure_time(limits(names), fails=fails)
    cause = each.argmin(axis=0) if fails == "any" else each.argmax(axis=0)
    ends = np.take_along_axis(each, cause[None], axis=0)[0]
    expected = (ends[:, None] <= TIMES).mean(axis=0)
    error = np.sqrt(expected * (1 - expected) / len(ends)) + 1 / len(ends)
    assert (abs(life.cdf(TIMES)["estimate"] - expected) < 4 * error).all()
    assert life.quantile(0.1)["estimate"].item() == pytest.approx(np.quantile(ends, 0.1), rel=3e-3)
    shares = np.bincount(cause[ends <= 12], minlength=len(names)) / (ends <= 12).sum()
    np.testing.assert_allclose(life.shares(12)["estimate"], shares, atol=0.005)


@each_rule
@pytest.mark.parametrize("names", ["ab", "abcd"])
def test_without_correlation_the_product_rule_holds_far_into_the_tail(names, fails):
    given, times = known(names, 0.0), np.r_[2.5, TIMES]
    own = np.array([given[n].failure_time(LIMITS[n]).cdf(times)["estimate"] for n in names])
    expected = own.prod(axis=0) if fails == "all" else -np.expm1(np.log1p(-own).sum(axis=0))
    found = given.failure_time(limits(names), fails=fails).cdf(times)["estimate"]
    np.testing.assert_allclose(found[expected > 1e-9], expected[expected > 1e-9], rtol=1e-3)


@pytest.mark.parametrize("rho", [-0.95, -0.3, 0.0, 0.6, 0.9999])
@pytest.mark.parametrize(("h", "k"), [(0.0, 0.0), (1.2, -0.4), (-3, -2), (-5, 4), (2, 3)])
def test_the_bivariate_normal_cdf_is_that_of_quadrature(h, k, rho):
    x = np.linspace(min(h, k) - 9, min(h, k), 200_001)
    inner = special.ndtr((max(h, k) - rho * x) / np.sqrt(1 - rho * rho))
    expected = integrate.simpson(stats.norm.pdf(x) * inner, x=x)
    assert both_below(np.array([h]), k, rho) == pytest.approx(expected, rel=1e-4)


def test_a_process_and_a_random_threshold_join_in():
    path = LINE.replace(random={"rate": "lognormal"}, fixed={"initial": 0})
    joint = db.Joint({"a": path, "b": path.replace(response="b", process="gamma")})
    values = {
        f"{n}.{k}": x for n in "ab" for k, x in {"mu_log_rate": 0, "sigma_log_rate": 0.3}.items()
    }
    given = joint.given(values | {"a.sigma": 1, "b.process_scale": 0.4, "rho[a.rate, b.rate]": 0.8})
    rng = np.random.default_rng(1)
    a, b = np.exp(0.3 * rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 400_000).T)
    expected = np.mean((a * 6 > rng.normal(9, 1, len(a))) | (rng.gamma(b * 6 / 0.4, 0.4) > 10))
    found = given.failure_time({"a": stats.norm(9, 1), "b": 10}).cdf(6)["estimate"].item()
    assert found == pytest.approx(expected, abs=4 * np.sqrt(expected / len(a)))


@each_rule
@pytest.mark.parametrize("read", ["ab", "a"])
def test_remaining_life_uses_every_response(read, fails):
    unit = pd.DataFrame({"id": 1, "t": [1, 3], "a": [2.1, 4.7], "b": [2.4, 4.5]})
    each, starts, rates = lives("ab", 0.7)
    weight = 1.0
    for k, name in enumerate(read):
        levels = starts[k] + np.outer(unit["t"], rates[k])
        weight = weight * stats.norm.pdf(unit[[name]].to_numpy(), levels, 0.2).prod(axis=0)
    ends = each.min(axis=0) if fails == "any" else each.max(axis=0)
    expected = np.quantile(
        ends - 3, [0.1, 0.5, 0.9], weights=weight * (ends > 3), method="inverted_cdf"
    )
    left = known().remaining_life(unit[["id", "t", *read]], limits("ab"), fails=fails)
    np.testing.assert_allclose(left.quantile([0.1, 0.5, 0.9])["estimate"], expected, rtol=0.01)


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"thresholds": 9}, "threshold by name"),
        ({"thresholds": {"c": 9}}, "'c'"),
        ({"thresholds": {"a": 9}, "fails": "most"}, "fails"),
        ({"thresholds": {"a": 9}, "method": "qmc"}, "its own method"),
        ({"thresholds": {"a": 9}, "at": {"celsius": 50}}, "celsius"),
        ({"thresholds": {"a": 9}, "history": {"t": [0, 1]}}, "no stress"),
        ({"thresholds": {"a": db.Limits(-5, 9)}}, "Limits"),
    ],
)
def test_a_faulty_question_is_refused(asked, words):
    with pytest.raises(db.DegradationError, match=words):
        known().failure_time(**asked)


def pair(rho, a, b, **values):
    path = LINE.replace(random={"rate": "lognormal"}, fixed={"initial": 0})
    joint = db.Joint({"a": path.replace(**a), "b": path.replace(response="b", **b)})
    own = {"mu_log_rate": 0, "sigma_log_rate": 0.3, "sigma": 0.5, "process_scale": 0.1} | values
    return joint.given({name: own.get(name[2:], rho) for name in joint.parameter_names})


def test_the_remaining_lives_of_uncorrelated_processes_multiply():
    given, limit = pair(0.0, {"process": "gamma"}, {"process": "gamma"}), stats.norm(10, 2)
    unit = pd.DataFrame({"t": [2, 4, 6], "a": [2.1, 3.9, 6], "b": [2.1, 3.9, 6]})
    one = given["a"].remaining_life(unit, limit).reliability([2, 3])["estimate"]
    both = given.remaining_life(unit, {"a": limit, "b": limit}).reliability([2, 3])["estimate"]
    np.testing.assert_allclose(both, one**2, atol=0.01)


def test_an_unread_response_has_aged_at_the_stress_in_the_units_rows():
    stressed = {"acceleration": {"s": "linear"}, "reference": {"s": 0}}
    given = pair(0.0, {}, stressed, **{"acceleration[s]": -1})
    unit = pd.DataFrame({"t": [1, 2], "a": [1.1, 1.9], "s": 1})
    left = given.remaining_life(unit, {"b": 20}, at={"s": 0})
    assert left.quantile(0.5)["estimate"].item() == pytest.approx(20 - 2 * np.e, rel=0.005)
    with pytest.raises(db.DegradationError, match="must give one 's'"):
        given.remaining_life(unit.drop(columns="s"), {"b": 20}, at={"s": 0})
