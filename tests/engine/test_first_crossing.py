"""F(t) is the fraction that has ever been past the threshold, however units move afterwards.

Each answer is set beside simulated units that are followed on a fine grid of times.
"""

import numpy as np
import pandas as pd
import pytest
from engine.known import assert_matches_share, copula, estimates, law, model, repeated
from scipy import stats

import degradation_bayes as db
from degradation_bayes._spec.paths import PATHS

pytestmark = pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")

SIZE = 20_000
TIMES = np.array([0, 0.3, 1, 2, 3, 10])
GRID = np.union1d(TIMES, np.geomspace(1e-3, 10, 150))
B9 = {"mu_initial": 0, "sigma_initial": 1, "mu_rate": 0.1, "sigma_rate": 0.3, "sigma": 0.1}
B9 |= {"rho_initial_rate": -0.7}
LINE = model(random={"initial": "normal", "rate": "normal"})
CENTRES = {"initial": 1, "offset": 1, "scale": 1, "rate": 0.3, "span": 0.5, "exponent": 1.5}
CENTRES |= {"order": 1.5, "extra_rate": 3}


def ever(past, times=TIMES):
    """Say which units (columns) have been past by each time, from their states on the grid."""
    return np.logical_or.accumulate(past)[np.searchsorted(GRID, times)]


def check(life, past, times=TIMES):
    assert_matches_share(estimates(life.cdf(times)), ever(past, times))
    cdf = estimates(life.cdf(np.r_[GRID[::6], np.inf]))
    assert np.diff(cdf).min() > -1e-9
    p = cdf[0] + (cdf[-2] - cdf[0]) * np.array([0.1, 0.9])
    assert estimates(life.cdf(estimates(life.quantile(p)))) == pytest.approx(p, rel=1e-4)


def test_lines_that_start_past_and_come_back_stay_failed():
    given = LINE.given(B9)
    start = stats.norm.sf(2)
    for life in (given.failure_time(2), repeated(given).failure_time(2)):
        for t, found in zip([1, 2, 3], estimates(life.cdf([1, 2, 3])), strict=True):
            cov = [[1, 1 - 0.21 * t], [1 - 0.21 * t, 1 - 0.42 * t + 0.09 * t * t]]
            alive = stats.multivariate_normal([0, 0.1 * t], cov).cdf([2, 2])
            assert found == pytest.approx(1 - alive, rel=1e-6)
        assert estimates(life.atoms())[0] == pytest.approx(start)
        assert estimates(life.quantile(0.99 * start)) == 0
        assert estimates(life.pdf([0, 0.5, 2])).min() >= 0
    crossings = given.first_crossings(2, units=10**5, seed=1)
    failed = (crossings["time"].to_numpy() <= TIMES[:, None]) & ~crossings["censored"].to_numpy()
    assert_matches_share(estimates(life.cdf(TIMES)), failed)


def population(name, sign, kind):
    """Return a model whose rate is often negative, with a wide start; and simulated units."""
    path = PATHS[name]
    start = "offset" if "offset" in path.parameters else "initial"
    units = {p: float(CENTRES.get(p, 1)) for p in path.parameters}
    values = {p: x for p, x in units.items() if p not in (start, "rate")}
    first, twin = law(kind, start, 1.0, 0.15)
    values |= first | {"mu_rate": 0.1, "sigma_rate": 0.2, f"rho_{start}_rate": -0.6 * sign}
    correlation = [[1, -0.6 * sign], [-0.6 * sign, 1]]
    units[start], units["rate"] = copula(correlation, [twin, stats.norm(0.1, 0.2)], SIZE)
    direction = "increasing" if sign > 0 else "decreasing"
    spec = model(path=name, direction=direction, random={start: kind, "rate": "normal"})
    levels = path.level(GRID[:, None], units, sign)
    return spec.given(values | {"sigma": 0.1}), levels, np.median(levels[0]) + 0.2 * sign


@pytest.mark.parametrize(
    ("name", "sign", "kind"),
    [
        ("linear", 1, "lognormal"),
        ("linear", -1, "weibull"),
        ("asymptotic", -1, "normal"),
        ("paris", 1, "lognormal"),
        ("exponential", -1, "truncnormal"),
        ("offset_exponential", 1, "normal"),
        ("power", 1, "normal"),
        ("power", -1, "weibull"),
        ("nth_order", -1, "lognormal"),
        ("two_phase", 1, "lognormal"),
        ("two_phase", -1, "lognormal"),
    ],
)
def test_each_path_with_a_rate_of_either_sign(name, sign, kind):
    given, levels, threshold = population(name, sign, kind)
    threshold += 0.25 * sign * (name == "two_phase")  # which its fast phase takes many units past
    past = sign * (levels - threshold) >= 0
    assert ever(past)[-1].mean() > past[-1].mean() + 0.02
    check(given.failure_time(threshold), past)


@pytest.mark.parametrize("kind", ["normal", "lognormal"])
@pytest.mark.parametrize("question", ["observed", "random", "limits", "relative"])
def test_each_kind_of_threshold(question, kind):
    (given, levels, limit), z = (
        population("linear", 1, kind),
        stats.norm.rvs(size=SIZE, random_state=1),
    )
    threshold, past = {
        "observed": (limit, levels + 0.1 * z >= limit),
        "random": (stats.norm(limit, 0.1), levels >= limit + 0.1 * z),
        "limits": (db.Limits(0.7, limit), (levels >= limit) | (levels <= 0.7)),
        "relative": (db.Relative(1.2), levels >= 1.2 * levels[0]),
    }[question]
    check(given.failure_time(threshold, basis="observed" if question == "observed" else None), past)


def test_a_history_ages_units_that_come_back():
    hot = LINE.replace(acceleration={"c": "linear"}, reference={"c": 0})
    given = hot.given(B9 | {"acceleration[c]": -np.log(3)})
    life = given.failure_time(2, history={"t": [0, 1], "c": [0, 1]})
    speed = given.acceleration_factor({"c": 1}).estimate.item()
    expected = LINE.given(B9).failure_time(2).cdf([0.5, 1 + speed])
    assert estimates(life.cdf([0.5, 2])) == pytest.approx(estimates(expected))


@pytest.mark.parametrize(
    ("variance", "power"), [("time", 2.0), ("time", 0.5), ("time", -0.5), ("level", 2.0)]
)
def test_a_specimen_whose_scatter_changes_stays_failed(variance, power):
    spec = model(unit=None, variance=variance, reference={"t" if variance == "time" else "y": 1})
    given = spec.given({"initial": 0, "rate": 1, "sigma": 0.3, "sigma_power": power})
    size = np.maximum(GRID, 0.1 * (power < 0))[:, None] ** power
    past = GRID[:, None] + 0.3 * size * stats.norm.rvs(size=SIZE, random_state=1) >= 1
    for life in (given.failure_time(1), repeated(given).failure_time(1)):
        check(life, past)
    crossings = given.first_crossings(1, units=4000, seed=1)
    failed = (crossings["time"].to_numpy() <= TIMES[:, None]) & ~crossings["censored"].to_numpy()
    assert_matches_share(estimates(life.cdf(TIMES)), failed)


@pytest.mark.parametrize("fails", ["any", "all"])
def test_a_system_of_responses_that_come_back(fails):
    names = [f"{r}.{p}" for r in "ab" for p in ("initial", "rate")]
    matrix = np.kron([[1, 0.6], [0.6, 1]], [[1, -0.7], [-0.7, 1]])
    values = {f"{r}.{name}": x for r in "ab" for name, x in B9.items()}
    values |= {f"rho[{names[i]}, {names[j]}]": matrix[i, j] for i in (0, 1) for j in (2, 3)}
    given = db.Joint({r: LINE.replace(response=r) for r in "ab"}).given(values)
    a0, a, b0, b = copula(matrix, [stats.norm(), stats.norm(0.1, 0.3)] * 2, 400_000)
    each = [np.maximum(x0, x0 + TIMES[:, None] * x) >= 1 for x0, x in ((a0, a), (b0, b))]
    life = given.failure_time({"a": 1, "b": 1}, fails=fails)
    assert_matches_share(estimates(life.cdf(TIMES)), getattr(np, fails)(each, axis=0))


def test_a_unit_that_may_have_started_past_is_known_to_have_not():
    given, unit = LINE.given(B9 | {"sigma": 1}), pd.DataFrame({"t": [2.0], "y": [1.0]})
    left = given.remaining_life(unit, stats.norm(1.5, 0.5))
    laws = [stats.norm(), stats.norm(0.1, 0.3), stats.norm(1.5, 0.5)]
    start, rate, limit = copula([[1, -0.7, 0], [-0.7, 1, 0], [0, 0, 1]], laws, 10**6)
    weight = stats.norm.pdf(1 - start - 2 * rate) * (np.maximum(start, start + 2 * rate) < limit)
    expected = np.average(start + (2 + TIMES[1:, None]) * rate >= limit, axis=1, weights=weight)
    assert estimates(left.cdf(TIMES[1:])) == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("kind", ["weibull", "truncnormal"])
def test_limits_with_lots_on_a_law_that_is_not_normal(kind):
    spec = model(direction="decreasing", random={"rate": kind}, batches={"lot": ["rate"]})
    values, twin = law(kind, "rate", 0.1, 0.4)
    values |= {"initial": 100, "sigma": 0.5, spec.structure.groups.shared[0].spread: 0.2}
    found = estimates(spec.given(values).failure_time(db.Limits(95, 105)).cdf(40))
    assert found == pytest.approx(estimates(spec.given(values).failure_time(95).cdf(40)))
    if kind == "weibull":
        lots = np.exp(0.2 * stats.norm.rvs(size=SIZE, random_state=2))
        assert_matches_share(found, 40 * lots * twin.rvs(SIZE, random_state=1) >= 5)
