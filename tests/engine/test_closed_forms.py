"""The closed forms of SMRD2, chapters 20 and 21."""

import numpy as np
import pytest
from engine.known import LINES, come_back, estimates, law, lines, model
from scipy import stats

SIGNS = {"increasing": 1, "decreasing": -1}
ERRORS = {
    "normal": stats.norm(),
    "logistic": stats.logistic(),
    "sev": stats.gumbel_l(),
    "lev": stats.gumbel_r(),
    "student_t": stats.t(4),
}


def exact(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize("direction", SIGNS)
@pytest.mark.parametrize("path", ["linear", "asymptotic"])
@pytest.mark.parametrize("accelerated", [False, True])
def test_destructive_models_1_to_8(path, direction, error, accelerated):
    sign, values, keywords, at, factor = SIGNS[direction], {}, {}, None, 1.0
    if accelerated:
        keywords = {"acceleration": {"c": "arrhenius"}, "reference": {"c": 50}}
        values, at = {"acceleration[c]": 0.6}, {"c": 25}
        factor = np.exp(-0.6 * 11604.52 * (1 / 298.15 - 1 / 323.15))
    values |= {"initial": 4.0, "rate": 0.1, "sigma": 0.15}
    values |= {"span": 0.9} if path == "asymptotic" else {}
    keywords |= {"response_transform": "log", "time_transform": "sqrt", "error": error}
    given = model(unit=None, path=path, direction=direction, **keywords).given(values)
    life = given.failure_time(np.exp(4 + sign * 0.8), at)
    assert (life.method, life.basis) == ("closed_form", "observed")

    times = np.array([0, 3, 100, 400, np.inf])
    wear = 0.1 * factor * np.sqrt(times)
    wear = wear if path == "linear" else 0.9 * -np.expm1(-wear)
    z, e = sign * (0.8 - wear) / 0.15, ERRORS[error]
    with np.errstate(over="ignore"):
        failed, surviving = (e.sf(z), e.cdf(z))[::sign]
    assert estimates(life.cdf(times)) == exact(failed)
    assert estimates(life.reliability(times)) == exact(surviving)
    assert estimates(life.atoms()) == exact([failed[0], surviving[-1]])

    needed = 0.8 - sign * 0.15 * (e.isf(0.3) if sign > 0 else e.ppf(0.3))
    clock = needed if path == "linear" else -np.log1p(-needed / 0.9) if needed < 0.9 else np.inf
    assert estimates(life.quantile(0.3)) == exact((clock / 0.1 / factor) ** 2)
    level = np.exp(4 + sign * wear[2] + 0.15 * e.ppf(0.01))
    assert estimates(given.degradation_quantile(0.01, 100, at)) == exact(level)


@pytest.mark.parametrize("kind", ["normal", "lognormal", "truncnormal", "weibull"])
@pytest.mark.parametrize("direction", SIGNS)
def test_one_random_rate(kind, direction):
    values, rate = law(kind, "rate", 2.0, 0.4)
    spec = model(direction=direction, fixed={"initial": 1}, random={"rate": kind})
    life = spec.given(values | {"sigma": 0.1}).failure_time(1 + 3 * SIGNS[direction])
    times, p = np.array([0.4, 1, 2, 50]), np.array([1e-12, 0.1, 0.99])
    assert life.method == "closed_form"
    assert estimates(life.cdf(times)) == exact(rate.sf(3 / times))
    assert estimates(life.reliability(times)) == exact(rate.cdf(3 / times))
    assert estimates(life.quantile(p)) == exact(3 / rate.isf(p), rel=1e-6)
    assert estimates(life.atoms()) == exact([0, rate.cdf(0)])
    assert np.isinf(estimates(life.quantile(0.999))[0]) == (kind == "normal")


@pytest.mark.parametrize("basis", ["actual", "observed"])
@pytest.mark.parametrize("direction", SIGNS)
def test_bivariate_normal_cdf_and_quantiles(direction, basis):
    sign = SIGNS[direction]
    life = lines(direction).failure_time(1 + 3 * sign, basis=basis)
    a, b, c = 0.25 + 0.04 * (basis == "observed"), sign * -0.3 * 0.5 * 0.4, 0.16
    times = np.array([0, 0.1, 1.5, 40])
    z = (2 * times - 3) / np.sqrt(a + 2 * b * times + c * times**2)
    assert life.method == "closed_form"
    back = come_back(z[0], z, (a + b * times) / np.sqrt(a * (a + 2 * b * times + c * times**2)))
    assert estimates(life.cdf(times)) == exact(stats.norm.cdf(z) + back)
    never = stats.norm.cdf(-5) - come_back(z[0], [5], [b / np.sqrt(a * c)])[0]
    assert estimates(life.atoms()) == exact([stats.norm.cdf(z[0]), never])

    z = stats.norm.ppf([0.1, 0.5, 0.9, 0.999])
    half = b * z**2 + 3 * 2
    w = np.maximum(half**2 - (4 - c * z**2) * (9 - a * z**2), 0)
    expected = (half + np.sign(z) * np.sqrt(w)) / (4 - c * z**2)
    assert estimates(life.quantile(stats.norm.cdf(z))) == exact(expected, 1e-8)
    assert estimates(life.quantile([1e-12, 1 - 1e-8])).tolist() == [0, np.inf]


@pytest.mark.parametrize(("method", "rel"), [("quadrature", 1e-4), ("qmc", 1e-2)])
@pytest.mark.parametrize("basis", ["actual", "observed"])
def test_forced_methods_meet_the_closed_form(method, rel, basis):
    times = [0, 0.3, 1.5, 4]
    forced = lines().failure_time(4, basis=basis, method=method)
    assert forced.method == method
    expected = estimates(lines().failure_time(4, basis=basis).cdf(times))
    assert estimates(forced.cdf(times)) == exact(expected, rel)


def test_levels_of_the_bivariate_normal():
    mean = LINES["mu_initial"] + 2 * 3
    level = stats.norm(mean, np.sqrt(0.25 - 2 * 0.06 * 3 + 0.16 * 9))
    p, values = [1e-8, 0.3, 0.999], [0.5, 7.0, 9.0]
    assert estimates(lines().degradation_quantile(p, 3)) == exact(level.ppf(p))
    assert estimates(lines().degradation_cdf(values, 3)) == exact(level.cdf(values))


def test_with_nothing_random_all_units_fail_at_once():
    given = model().given({"initial": 1, "rate": 2, "sigma": 0.1})
    life = given.failure_time(4)
    assert estimates(life.cdf([1.49, 1.51])).tolist() == [0, 1]
    assert estimates(life.quantile([0.01, 0.99])) == exact([1.5, 1.5])
    assert "all fail at one time" in " ".join(life.notes)
    assert estimates(given.degradation_quantile(0.9, [0, 2])).tolist() == [1, 5]
    observed = given.failure_time(4, basis="observed").cdf(1.4)
    assert estimates(observed) == exact(stats.norm.cdf(-2))


def test_nothing_ages_before_the_origin():
    spec = model(
        fixed={"initial": 0}, random={"rate": "lognormal"}, time_transform="sqrt", time_origin=9
    )
    life = spec.given({"mu_log_rate": 0, "sigma_log_rate": 1, "sigma": 1}).failure_time(2)
    assert estimates(life.cdf([0, 5, 9, 25])).tolist() == [0, 0, 0, 0.5]
    assert estimates(life.quantile(0.5)) == exact(25)


def test_paris_paths_that_blow_up_have_failed():
    spec = model(path="paris", fixed={"initial": 1, "exponent": 4}, random={"rate": "lognormal"})
    given = spec.given({"mu_log_rate": 0, "sigma_log_rate": 0.5, "sigma": 0.01})
    blown_up = stats.lognorm(0.5).cdf([0.5, 3])
    for basis in ("actual", "observed"):
        assert estimates(given.failure_time(1e9, basis=basis).cdf([0.5, 3])) == exact(
            blown_up, 1e-6
        )
    levels = estimates(given.degradation_quantile([0.5, 0.95], 0.5))
    assert levels == exact([2, np.inf])


@pytest.mark.parametrize(
    ("path", "fixed"), [("logarithmic", {}), *(("power", {"exponent": e}) for e in (0.1, 3, 20))]
)
def test_where_the_level_grows_without_bound_only_the_sign_of_the_rate_counts(path, fixed):
    given = lines().model.replace(path=path, fixed=fixed).given(LINES)
    negative = stats.norm.cdf(-5)
    atoms = estimates(given.failure_time(4).atoms())
    if path == "logarithmic":  # Those that fall have come from infinitely high.
        assert atoms == pytest.approx([negative, 0], rel=1e-6, abs=1e-13)
    else:
        never = negative - come_back(-6, [5], [-0.3])[0]
        assert atoms == exact([stats.norm.cdf(-6), never], rel=1e-8)
    first = -np.inf if path == "logarithmic" else 1
    assert estimates(given.degradation_quantile(0.5, [0, np.inf])) == exact([first, np.inf])
