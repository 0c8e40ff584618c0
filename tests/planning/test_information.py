from itertools import product

import numpy as np
import pytest
from notes import warns
from planning.cases import (
    BOND,
    BOND_LIFE,
    DEVICE,
    DEVICE_LIFE,
    HEATED,
    LEVEL,
    LIFE,
    LINE,
    NAMES,
    OVENS,
    PRINTHEAD,
    SHELF,
    changed,
    normal_law,
)
from scipy import stats

import degradation_bayes as db
from degradation_bayes import planning
from degradation_bayes.planning import Assumptions, Plan, information, standard_error

TIMES = np.array([0, 1, 3, 4, 7, 10.0])


def mean_hessian(log_likelihood, theta, step=1e-3):
    """Return minus the mean Hessian over the units, and its Monte Carlo error."""
    axes = np.diag(step * np.abs(theta))
    each = np.array(
        [
            [
                sum(
                    i * j * log_likelihood(theta + i * a + j * b)
                    for i, j in product((1, -1), repeat=2)
                )
                / (4 * a.sum() * b.sum())
                for b in axes
            ]
            for a in axes
        ]
    )
    return -each.mean(axis=-1), each.std(axis=-1) / np.sqrt(each.shape[-1])


def assert_within_noise(found, mean, error):
    scale = np.sqrt(np.outer(np.diag(mean), np.diag(mean)))
    assert (error < 0.05 * scale).all()
    assert (np.abs(found - mean) < 4 * error + 1e-4 * scale).all()


@pytest.mark.parametrize("case", ["plain", "accelerated", "autocorrelated"])
def test_information_is_the_mean_hessian(case):
    values, at = LINE.given(SHELF.values), None
    names = list(NAMES)
    theta = list(values.values.values())
    if case == "accelerated":
        values, at = HEATED, OVENS
        names, theta = [*names, "acceleration[celsius]"], [*theta, 0.5]
    if case == "autocorrelated":
        values = Assumptions(values, autocorrelation=0.4, lag=2)
        names, theta = [*names, "autocorrelation"], [*theta, 0.4]

    def laws(theta):
        if case == "accelerated":
            shifts = [11604.52 * (1 / 333.15 - 1 / (c["celsius"] + 273.15)) for c in OVENS]
            return [normal_law(theta, np.exp(theta[6] * shift) * TIMES) for shift in shifts]
        serial = theta[6] ** (np.abs(TIMES[:, None] - TIMES) / 2) if len(theta) > 6 else None
        return [normal_law(theta, TIMES, serial)]

    rng = np.random.default_rng(1)
    data = [rng.multivariate_normal(*law, size=10_000) for law in laws(theta)]

    def log_likelihood(theta):
        pairs = zip(data, laws(theta), strict=True)
        return sum(stats.multivariate_normal.logpdf(y, *law) for y, law in pairs)

    found = information(values, Plan.from_times(10, TIMES, at))
    assert found.attrs["method"] == "exact"
    assert_within_noise(
        found.loc[names, names].to_numpy() / 10, *mean_hessian(log_likelihood, np.array(theta))
    )


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        ("normal", [[1, 0], [0, 2]]),
        ("logistic", [[1 / 3, 0], [0, (np.pi**2 + 3) / 9]]),
        (
            "sev",
            [
                [1, 1 - np.euler_gamma],
                [1 - np.euler_gamma, np.pi**2 / 6 + (1 - np.euler_gamma) ** 2],
            ],
        ),
        (
            "lev",
            [
                [1, np.euler_gamma - 1],
                [np.euler_gamma - 1, np.pi**2 / 6 + (1 - np.euler_gamma) ** 2],
            ],
        ),
        ("student_t", [[5 / 7, 0], [0, 8 / 7]]),
    ],
)
def test_each_error_law_has_its_textbook_information(error, expected):
    model = db.Model(response="y", time="t", fixed={"rate": 1}, error=error)
    found = information(model.given({"initial": 3, "sigma": 0.5}), Plan.from_times(10, [1]))
    np.testing.assert_allclose(found * 0.25 / 10, expected, atol=1e-6)


def test_censored_destructive_information_is_the_mean_hessian():
    model = db.Model(response="y", time="t", response_transform="log", error="logistic")
    theta, (low, high) = np.array([1.0, 0.2, 0.4]), np.log([2.5, 12])
    y = stats.logistic(theta[0] + theta[1] * TIMES, theta[2]).rvs(
        (8000, 6), np.random.default_rng(2)
    )

    def log_likelihood(theta):
        law = stats.logistic(theta[0] + theta[1] * TIMES, theta[2])
        return np.select(
            [y < low, y > high], [law.logcdf(low), law.logsf(high)], law.logpdf(y)
        ).sum(axis=1)

    values = model.given(dict(zip(model.parameter_names, theta, strict=True)))
    found = information(Assumptions(values, limits=(2.5, 12)), Plan.from_times(1, TIMES))
    assert_within_noise(found.to_numpy(), *mean_hessian(log_likelihood, theta))


def test_precise_readings_of_weibull_rates_are_a_weibull_sample():
    model = db.Model(
        response="y", time="t", unit="u", fixed={"initial": 0}, random={"rate": "weibull"}
    )
    values = model.given({"scale_rate": 2, "shape_rate": 3, "sigma": 1e-3})
    plan = Plan.from_times(20, [1, 2, 3])
    assert information(values, plan).attrs["method"] == "monte_carlo"
    # The large-sample variances of Weibull ML: 1.1087 (scale/shape)² and 0.6079 shape².
    for name, variance in [("scale_rate", 1.1087 * 4 / 9), ("shape_rate", 0.6079 * 9)]:
        found = standard_error(values, plan, planning.Parameter(name))
        assert found == pytest.approx(np.sqrt(variance / 20), rel=0.01)


def test_simulated_scores_reproduce_the_exact_information():
    plan = Plan.parse("12(6)", 20)
    exact = standard_error(SHELF, plan, LEVEL)
    out_of_reach = Assumptions(SHELF, limits=(-100, None))
    assert information(out_of_reach, plan).attrs["method"] == "monte_carlo"
    assert standard_error(out_of_reach, plan, LEVEL) == pytest.approx(exact, rel=0.01)


@pytest.mark.slow
def test_censoring_of_repeated_readings_costs_precision():
    plan = Plan.parse("12(5)", 20)
    assert standard_error(Assumptions(SHELF, limits=(6, None)), plan, LEVEL) > 1.1 * standard_error(
        SHELF, plan, LEVEL
    )


def test_a_good_linearisation_agrees_with_simulated_scores():
    plan = Plan.parse("10(5)", 2000, [{"celsius": 170}, {"celsius": 237}])
    assert information(DEVICE, plan).attrs["method"] == "linearised"
    simulated = standard_error(Assumptions(DEVICE, method="monte_carlo"), plan, DEVICE_LIFE)
    assert standard_error(DEVICE, plan, DEVICE_LIFE) == pytest.approx(simulated, rel=0.02)


def test_a_poor_linearisation_warns_wherever_it_is_reported():
    model = db.Model(response="y", time="t", unit="u", random={"rate": "lognormal"})
    values = model.given({"initial": 0, "mu_log_rate": 0, "sigma_log_rate": 1, "sigma": 2})
    plan, target = Plan.parse("20(4)", 1), planning.FailureQuantile(0.1, 5, log=True)
    for ask in (
        lambda: standard_error(values, plan, target),
        lambda: information(values, plan),
        lambda: planning.grid(values, target, length=1, measurements=[4]),
        lambda: planning.most_precise(
            values, target, budget=99, cost=planning.Cost(0, 1, 1), length=1
        ),
    ):
        with warns("planning.poor_linearisation"):
            ask()
    assert standard_error(Assumptions(values, method="linearised"), plan, target) > 0


def test_a_normal_law_cut_far_in_its_tail_is_exact():
    cut = LINE.replace(random={"initial": "normal", "rate": "truncnormal"}).given(PRINTHEAD.values)
    assert standard_error(cut, Plan.parse("12(21)", 50), LIFE) == pytest.approx(0.83548, abs=2e-5)


@pytest.mark.parametrize(
    ("level", "time", "shift"), [(1e-6, 1e5, 0), (1e6, 1e-4, 0), (1, 1, 1e5), (1, 1, -11.22)]
)
def test_the_answer_is_free_of_units(level, time, shift):
    factors = [level, level / time, level, level / time, 1, level]
    scaled = {name: PRINTHEAD.values[name] * f for name, f in zip(NAMES, factors, strict=True)}
    scaled["mu_initial"] += shift
    target = planning.FailureQuantile(0.1, 60 * level + shift)
    found = standard_error(LINE.given(scaled), Plan.parse("12(21)", 50 * time), target)
    assert found / time == pytest.approx(0.835484, rel=1e-4)


def test_the_answer_is_free_of_the_reference_stress():
    factor = BOND.acceleration_factor({"celsius": 5}, of="rate")["estimate"].item()
    moved = BOND.model.replace(reference={"celsius": 5}).given(
        {**BOND.values, "rate": 0.1 * factor}
    )
    plan = Plan.from_times(8, [0]) + Plan.from_times(6, [4, 16], OVENS)
    assert standard_error(moved, plan, BOND_LIFE) == pytest.approx(
        standard_error(BOND, plan, BOND_LIFE), rel=1e-5
    )


def test_a_correlation_on_the_boundary_is_the_limit_from_inside():
    plan = Plan.parse("12(21)", 50)
    near, on = (
        standard_error(changed(PRINTHEAD, rho_initial_rate=r), plan, LIFE)
        for r in (-0.9999, -1 + 1e-12)
    )
    assert on == pytest.approx(near, rel=1e-4)


def test_a_fixed_start_is_not_a_measurement():
    values = Assumptions(DEVICE, method="linearised")
    at = [{"celsius": 170}, {"celsius": 237}]
    with_start, without = (
        information(values, Plan.from_times(9, t, at))
        for t in ([0, 300, 600, 900], [300, 600, 900])
    )
    assert with_start.equals(without)


def test_a_known_sigma_lets_two_readings_do():
    known = {name: value for name, value in PRINTHEAD.values.items() if name != "sigma"}
    values = LINE.replace(fixed={"sigma": 2.6}).given(known)
    assert 0.8355 < standard_error(values, Plan.parse("12(2)", 50), LIFE) < 2


TWO_STRESSES = BOND.model.replace(
    acceleration={"celsius": "arrhenius", "volts": "log"}, reference={"celsius": 50, "volts": 5}
).given({**BOND.values, "acceleration[volts]": -1})
LOG_PATH = LINE.replace(path="logarithmic").given(PRINTHEAD.values)
SIGMA = planning.Parameter("sigma")


@pytest.mark.parametrize(
    ("values", "plan", "message"),
    [
        (PRINTHEAD, Plan.parse("500(2)", 50), "2 readings a unit.*at least 3"),
        (PRINTHEAD, Plan.parse("12(21)", 50).until(2.5), "2 readings a unit"),
        (PRINTHEAD, Plan.parse("2(21)", 50), "2 units, too few"),
        (PRINTHEAD, Plan.from_times(12, [5, 5, 5]), "1 inspection time cannot determine"),
        (PRINTHEAD, Plan.from_times(12, [0, 0, 0]), "after it has aged"),
        (HEATED, Plan.parse("12(9)", 9, {"celsius": 80}), "one stress level only \\(celsius = 80"),
        (HEATED, Plan.parse("12(9)", 9, {"celsius": 60}), "one stress level only"),
        (HEATED, Plan.parse("12(9)", 9), "the plan's at"),
        (changed(HEATED, sigma=1e-4), Plan.parse("12(9)", 9, {"celsius": 120}), "one stress level"),
        (DEVICE, Plan.parse("30(9)", 2000, {"celsius": 237}), "one stress level only"),
        (DEVICE, Plan.parse("30(3)", 2000, {"celsius": 237}) * 2, "one stress level only"),
        (BOND, Plan.from_times(9, [0]) + Plan.from_times(9, [4, 9], OVENS[1]), "one stress level"),
        (BOND, Plan.from_times(9, [4], OVENS), "cannot determine"),
        (
            TWO_STRESSES,
            Plan.parse("9(3)", 9, [{"celsius": 50, "volts": 5}, {"celsius": 70, "volts": 9}]),
            "celsius and volts move in step",
        ),
        (LOG_PATH, Plan.parse("12(9)", 9), "no level at the origin"),
        (
            changed(PRINTHEAD, sigma_initial=1e-9),
            Plan.parse("12(9)", 9),
            "differ too little in initial",
        ),
        (Assumptions(SHELF, autocorrelation=0.3), Plan.from_times(9, [0, 1, 1, 2, 3]), "same time"),
        (
            Assumptions(SHELF, autocorrelation=0.3),
            Plan.parse("12(5)", 8000),
            "show the autocorrelation",
        ),
        (
            Assumptions(SHELF, autocorrelation=0.3, limits=(1, 9)),
            Plan.parse("9(9)", 9),
            "is covered for",
        ),
        (PRINTHEAD, "12(21)", "must be a Plan"),
        (PRINTHEAD.values, Plan.parse("12(21)", 50), "model.given"),
    ],
)
def test_a_plan_without_an_answer_says_why(values, plan, message):
    with pytest.raises(db.DegradationError, match=message):
        standard_error(values, plan, SIGMA)


def test_a_target_without_a_standard_error_says_why():
    plan = Plan.parse("10(5)", 2000, [{"celsius": 170}, {"celsius": 237}])
    with pytest.raises(db.DegradationError, match="is inf"):
        standard_error(DEVICE, plan, planning.FailureQuantile(0.9, -1.4, at={"celsius": 80}))
    with pytest.raises(db.DegradationError, match="one target"):
        standard_error(SHELF, plan, planning.DegradationQuantile(0.1, [5, 10]))
    with pytest.raises(db.DegradationError, match="Say where"):
        standard_error(DEVICE, plan, planning.FailureQuantile(0.1, -0.5))


def test_a_model_with_censoring_must_state_its_limits():
    values = BOND.model.replace(censoring="status").given(BOND.values)
    plan = Plan.parse("6(3)", 16, OVENS)
    with warns("planning.no_limits"):
        assumed = standard_error(values, plan, BOND_LIFE)
    assert standard_error(Assumptions(values, limits=(None, None)), plan, BOND_LIFE) == assumed


def test_a_plan_that_barely_identifies_the_model_warns():
    close = Plan.parse("12(9)", 9, [{"celsius": 80}, {"celsius": 80.1}])
    with warns("planning.barely_determined"):
        standard_error(HEATED, close, planning.FailureQuantile(0.1, 14, {"celsius": 25}, log=True))
