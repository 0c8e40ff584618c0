"""F(t) against published values and SciPy's adaptive quadrature, far into both tails."""

import math

import examples
import numpy as np
import pytest
from engine.known import DEVICE, USE, alloy, device, estimates, model, repeated, scattered
from scipy import integrate, special

import degradation_bayes as db
from degradation_bayes._life.engine.distribution import InducedCurve

STEEP = {"sigma_log_rate": 0.02, "sigma_log_exponent": 0.3, "rho_rate_exponent": -0.99}
TABLE = [
    (alloy(), 1.6, None, [0.05, 0.08, 0.12, 0.2], [3.173558e-6, 0.01596190, 0.4606996, 0.9934913]),
    (alloy(**STEEP), 1.6, None, [0.12, 0.15], [0.4108393, 0.9997123]),
    (
        device(),
        -0.5,
        USE,
        [3e4, 87_600, 1.3e5, 5e5],
        [1.275970e-7, 0.01914842, 0.1743769, 0.9983136],
    ),
    (device(), -1.3, USE, [3e5, 1e6, 1e7, np.inf], [7.658223e-4, 0.4047031, 0.7459121, 0.7459131]),
]
TAILS = np.array([1e-9, 1e-5, 0.02, 0.5, 0.98, 1 - 1e-5, 1 - 1e-9])


@pytest.mark.parametrize(("given", "threshold", "at", "times", "expected"), TABLE)
def test_reference_table(given, threshold, at, times, expected):
    life = given.failure_time(threshold, at)
    assert life.method == "quadrature"
    assert estimates(life.cdf(times)) == pytest.approx(expected, rel=1e-6)
    dense = np.r_[times, np.geomspace(times[0], times[1] * 5, 200)]
    band = repeated(given).failure_time(threshold, at).cdf(dense)
    assert estimates(band)[: len(times)] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("given", "threshold", "at", "times", "expected"), TABLE)
def test_quasi_monte_carlo_reaches_the_tail_and_knows_its_error(
    given, threshold, at, times, expected
):
    table = given.failure_time(threshold, at, method="qmc").cdf(times)
    error = table.attrs["numerical_error"]
    assert table.attrs["method"] == "qmc"
    assert estimates(table) == pytest.approx(expected, rel=1e-4, abs=0)
    # The reference has seven digits.
    assert np.abs(estimates(table) / expected - 1).max() - 1e-6 < 5 * error
    assert 0 < error < 1e-4


def _hard_sets(other, count, seed):
    """Sds that differ up to 100-fold, |rho| up to 0.99, and asymptotes around the threshold."""
    rng = np.random.default_rng(seed)
    wide = np.exp(rng.uniform(np.log(0.05), np.log(0.6), count))
    ratio = np.where(rng.random(count) < 0.3, 100, 10 ** rng.uniform(0, 2, count))
    sds = rng.permuted([wide, wide / ratio], axis=0)
    extreme = rng.choice([-0.99, 0.99], count)
    near = np.log(0.5) + sds[1] * rng.uniform(-3, 7, count)
    return {
        "mu_log_rate": rng.normal(1.3, 0.1, count),
        f"mu_log_{other}": near if other == "span" else rng.normal(1.6, 0.1, count),
        "sigma_log_rate": sds[0],
        f"sigma_log_{other}": sds[1],
        f"rho_rate_{other}": np.where(
            rng.random(count) < 0.4, extreme, rng.uniform(-1, 1, count) * 0.99
        ),
        "acceleration[celsius]": np.ones(count),
    }


def _by_quadpack(other, values, time, side):
    """Return F (side 1) or 1 - F (side -1), from the conditional normal written out by hand."""
    mu_rate, mu, sd_rate, sd, rho, _ = values

    def integrand(x):
        if other == "exponent":
            k = 1 - math.exp(mu + sd * x) / 2
            log_needed = k * math.log(0.9) + math.log(
                math.expm1(k * math.log(1.6 / 0.9)) / k / time
            )
            score = (mu_rate - log_needed) / sd_rate
        else:
            needed = 0.5 / -math.expm1(-math.exp(mu_rate + sd_rate * x) * time)
            score = (mu - math.log(needed)) / sd
        tail = math.erfc(-side * (score + rho * x) / math.sqrt(2 - 2 * rho**2)) / 2
        return tail * math.exp(-x * x / 2) / math.sqrt(2 * math.pi)

    points = np.linspace(-9.5, 9.5, 77)
    return integrate.quad(integrand, -10, 10, points=points, epsabs=0, epsrel=1e-7, limit=500)[0]


@pytest.mark.parametrize(
    ("name", "other", "threshold"), [("alloy_a", "exponent", 1.6), ("device_b", "span", -0.5)]
)
def test_hard_populations_against_adaptive_quadrature(name, other, threshold):
    structure, sets = examples.model(name).structure, _hard_sets(other, 70, seed=1)
    law = InducedCurve(structure, threshold, np.zeros(len(structure.stresses)))
    times = np.geomspace(0.02, 5, 150)
    quantiles, scores, checked = law.quantile(sets, TAILS), law.scores(sets, times), 0
    for row, values in enumerate(zip(*sets.values(), strict=True)):
        for p, time in zip(TAILS, quantiles[row], strict=True):
            side, tail = (1, p) if p < 0.5 else (-1, 1 - p)
            found = _by_quadpack(other, values, time, side)
            if np.isinf(time):
                assert side * found < side * tail
            else:
                assert found == pytest.approx(tail, rel=1e-4)
        inside = np.flatnonzero(np.abs(scores[row]) < 6.1)
        for column in inside[[0, len(inside) // 2, -1]] if len(inside) else ():
            score = scores[row, column]
            found = _by_quadpack(other, values, times[column], -np.sign(score))
            assert special.ndtr(-abs(score)) == pytest.approx(found, rel=1e-4, abs=0)
            checked += 1
    assert checked > 150


def test_reliability_keeps_its_digits_where_the_cdf_rounds_to_one():
    values = (1.29, 1.65, 0.21, 0.10, -0.41, None)
    expected = [_by_quadpack("exponent", values, time, -1) for time in (0.5, 0.8)]
    assert expected[1] < 1e-18
    found = estimates(alloy().failure_time(1.6).reliability([0.5, 0.8]))
    assert found == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize("basis", ["actual", "observed"])
def test_a_band_agrees_with_its_times_taken_singly(basis):
    life = scattered(device(), 1, 70).failure_time(-0.5, USE, basis)
    times = np.geomspace(2e4, 2e6, 120)
    for draws in (life.cdf_draws, life.reliability_draws):
        band, single = draws(times)[0, :, ::17], draws(times[::17])[0]
        np.testing.assert_allclose(band, single, rtol=1e-4, atol=1e-15)


def test_observed_tail_against_the_actual_one_averaged_over_the_error():
    x, weights = special.roots_hermitenorm(31)
    times = [3e4, 1e5, 1e6]
    for method in ("cdf", "reliability"):
        each = [getattr(device().failure_time(-0.5 + 0.024 * e, USE), method)(times) for e in x]
        expected = weights @ [estimates(table) for table in each] / weights.sum()
        found = getattr(device().failure_time(-0.5, USE, "observed"), method)(times)
        assert estimates(found) == pytest.approx(expected, rel=1e-4, abs=0)


@pytest.mark.parametrize("basis", ["actual", "observed"])
@pytest.mark.parametrize(
    ("name", "limit", "near"), [("rho_rate_span", 1, 1 - 1e-9), ("sigma_log_span", 0, 1e-9)]
)
def test_values_on_the_boundary_give_the_limit(name, limit, near, basis):
    """A maximum-likelihood estimate may lie there."""
    law = InducedCurve(device().structure, -0.5, [0.0], basis)
    found = law.cdf(DEVICE | {name: [limit, near, np.nan]}, [300, 800, 2000])
    assert found[0] == pytest.approx(found[1], rel=1e-4)
    assert 0.1 < found[0, 1] < 0.9
    assert np.isnan(found[2]).all()


def test_impossible_correlations_are_refused():
    spec = model(path="power", random=dict.fromkeys(["initial", "rate", "exponent"], "lognormal"))
    sets = {name: [-0.9 if name.startswith("rho") else 0.1] for name in spec.parameter_names}
    with pytest.raises(db.DegradationError, match="cannot all hold"):
        InducedCurve(spec.structure, 3.0, []).cdf(sets, [1])
