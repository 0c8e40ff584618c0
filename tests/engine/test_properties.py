"""What must hold for every path, law and direction."""

from itertools import combinations

import numpy as np
import pytest
from cases import BY_PATH
from engine.known import assert_matches_share, copula, estimates, law, model, repeated
from notes import warns
from scipy import stats

import degradation_bayes as db
from degradation_bayes._life.engine.distribution import Levels
from degradation_bayes._spec.laws import LAWS
from degradation_bayes._spec.paths import PATHS


def gompertz(u, sign, span, lag, rate):
    return sign * span * np.exp(-lag * np.exp(-rate * u))


def logistic(u, sign, span, rate):
    """Its rate appears twice, and it overflows to NaN on a large clock."""
    return sign * span * (np.exp(rate * u) - 1) / (np.exp(rate * u) + 1)


def tangled(u, sign, rate, span):
    """No parameter can be solved for."""
    return sign * span * rate * u / (span + rate * u)


OWN = {
    f.__name__: db.Path(f, positive=set(db.Path(f).parameters))
    for f in (gompertz, logistic, tangled)
}
UNSOLVED = {"gompertz": (), "logistic": ("rate",), "tangled": ("rate", "span")}
EVERY = PATHS | OWN
CENTRES = {"initial": 1, "offset": 1, "rate": 0.5, "span": 2, "exponent": 2.5, "scale": 1, "lag": 3}
POSITIVE = {"paris", "exponential", "sigmoid", "nth_order", "two_phase"}
SIZE = 40_000


def population(name, direction, kinds):
    """Return given values, simulated units, and the threshold that the centre meets at time 1."""
    path, sign = EVERY[name], 1 if direction == "increasing" else -1
    centre = {p: float(CENTRES.get(p) or BY_PATH[name].typical[p]) for p in path.parameters}
    if name == "two_phase":
        centre["span"] = 0.3  # a part of the start
    values = {parameter: v for parameter, v in centre.items() if parameter not in kinds}
    twins = {}
    for parameter, kind in kinds.items():
        spread = 0.02 if parameter in ("initial", "offset", "scale") else 0.15
        own, twins[parameter] = law(kind, parameter, centre[parameter], spread)
        values |= own
    pairs = combinations([parameter for parameter in path.parameters if parameter in kinds], 2)
    values |= {f"rho_{a}_{b}": -0.3 for a, b in pairs} | {"sigma": 0.03}
    units = copula(1.3 * np.eye(len(kinds)) - 0.3, twins.values(), SIZE)
    given = model(path=path, direction=direction, random=kinds).given(values)
    return (
        given,
        centre | dict(zip(kinds, units, strict=True)),
        float(path.level(1.0, centre, sign)),
    )


def rate_of(name):
    """Return a path's rate, or its last parameter if it has none of that name."""
    return "rate" if "rate" in EVERY[name].parameters else EVERY[name].parameters[-1]


def check(given, units, threshold, basis="actual", rel=1e-6):
    s, life = given.structure, given.failure_time(threshold, basis=basis)
    error = 0.03 * np.random.default_rng(1).normal(size=SIZE) * (basis == "observed")
    times = np.array([0.6, 0.9, 1.0, 1.2, 2.0])
    levels = s.path.level(times[:, None], units, s.sign) + error
    cdf = estimates(life.cdf(np.r_[times, 0, 1e-30, 1e30, np.inf]))
    assert ((cdf >= 0) & (cdf <= 1)).all()
    assert_matches_share(cdf[:5], s.sign * (levels - threshold) >= 0)
    assert cdf[:5] + estimates(life.reliability(times)) == pytest.approx(1, abs=1e-9)
    final = s.path.level(400.0, units, s.sign) + error
    assert cdf[-1] >= np.mean(s.sign * (final - threshold) >= 0) - 0.012

    p = np.array([1e-6, 0.05, 0.4, 0.99])
    quantiles = estimates(life.quantile(p))
    inside = (quantiles > 0) & (quantiles < np.inf)
    assert (p[quantiles == 0] <= cdf[5]).all()
    assert (p[quantiles == np.inf] >= cdf[-1]).all()
    assert estimates(life.cdf(quantiles))[inside] == pytest.approx(p[inside], rel=rel)

    below = estimates(given.degradation_quantile([0.05, 0.7], 1.2, basis=basis))
    assert_matches_share([0.05, 0.7], levels[3] <= below[:, None])
    return life


@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
@pytest.mark.parametrize("kind", LAWS)
@pytest.mark.parametrize("name", EVERY)
def test_two_random_parameters(name, kind, direction):
    """The first law is given; the partner and its law change from case to case."""
    turn = list(LAWS).index(kind) + (direction == "increasing")
    others = [parameter for parameter in EVERY[name].parameters if parameter != rate_of(name)]
    kinds = {rate_of(name): kind, others[turn % len(others)]: list(LAWS)[(turn + 1) % len(LAWS)]}
    check(*population(name, direction, kinds))


@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
@pytest.mark.parametrize(
    ("name", "parameter"), [(name, p) for name, path in EVERY.items() for p in path.parameters]
)
def test_each_parameter_random_alone(name, parameter, direction):
    given, units, _ = population(name, direction, {parameter: "lognormal"})
    # At time 1, a power's exponent and a logarithm's rate have no effect.
    threshold = float(np.median(given.structure.path.level(1.15, units, given.structure.sign)))
    solved = parameter not in (UNSOLVED[name] if name in OWN else BY_PATH[name].unsolved)
    life = given.failure_time(threshold)
    assert life.method == ("closed_form" if solved else "quadrature")
    times = np.array([1.1, 1.15, 1.2, 1.5])
    levels = given.structure.path.level(times[:, None], units, given.structure.sign)
    assert_matches_share(
        estimates(life.cdf(times)), given.structure.sign * (levels - threshold) >= 0
    )
    assert estimates(life.cdf(estimates(life.quantile(0.4)))) == pytest.approx(0.4, rel=1e-6)


@pytest.mark.parametrize("name", ["paris", "asymptotic", "gompertz"])
def test_three_random_parameters_and_then_an_error(name):
    kinds = dict(zip(EVERY[name].parameters, ["lognormal", "weibull", "lognormal"], strict=True))
    found = population(name, "increasing", kinds)
    assert check(*found, rel=1e-4).method == "quadrature"
    assert check(*found, basis="observed", rel=5e-3).method == "qmc"


@pytest.mark.parametrize("name", EVERY)
def test_many_draws_agree_with_one(name):
    kinds = dict.fromkeys(EVERY[name].parameters[-2:], "lognormal")
    given, _, threshold = population(name, "decreasing", kinds)
    times, p = np.geomspace(0.3, 5, 60), [1e-6, 0.3]
    one, many = given.failure_time(threshold), repeated(given, 65).failure_time(threshold)
    np.testing.assert_allclose(many.cdf(times), one.cdf(times), rtol=1e-4, atol=1e-15)
    np.testing.assert_allclose(many.quantile(p), one.quantile(p), rtol=1e-4)


@pytest.mark.parametrize("error", ["normal", "logistic", "sev", "student_t"])
@pytest.mark.parametrize("name", sorted(set(EVERY) - POSITIVE - {"tangled"}))
def test_a_mirrored_model_has_the_same_life(name, error):
    """A path that stays positive has no mirror image."""
    tables = []
    for sign, direction in [(1, "increasing"), (-1, "decreasing")]:
        given, _, threshold = population(name, direction, {rate_of(name): "weibull"})
        starts = {n: sign * v for n, v in given.values.items() if n in ("initial", "offset")}
        spec = given.model.replace(error="lev" if (error, sign) == ("sev", -1) else error)
        threshold += sum(v - abs(v) for v in starts.values())
        life = spec.given(given.values | starts).failure_time(threshold, basis="observed")
        tables.append(life.cdf([0, 0.5, 1, 3]))
    np.testing.assert_allclose(*tables, rtol=1e-4, atol=1e-15)


@pytest.mark.parametrize("name", ["gompertz", "logistic", "tangled"])
def test_a_custom_asymptote_gives_the_atom_at_infinity(name):
    given, *_ = population(name, "increasing", {"rate": "lognormal", "span": "lognormal"})
    never = estimates(given.failure_time(1.5).atoms())[1]
    assert never == pytest.approx(stats.lognorm(0.15, scale=2).cdf(1.5), rel=1e-6)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_units_do_not_matter(factor):
    given, _, threshold = population(
        "asymptotic", "increasing", {"rate": "normal", "span": "weibull"}
    )
    values = given.values
    values |= {name: values[name] / factor for name in ("mu_rate", "sigma_rate")}
    values |= {name: values[name] / factor for name in ("initial", "scale_span", "sigma")}
    life, other = (
        given.failure_time(threshold),
        given.model.given(values).failure_time(threshold / factor),
    )
    times = np.array([0.4, 1, 3])
    np.testing.assert_allclose(other.cdf(times * factor), life.cdf(times), rtol=1e-7)
    np.testing.assert_allclose(other.quantile(0.01) / factor, life.quantile(0.01), rtol=1e-7)


def test_the_density_of_the_level():
    spec = model(fixed={"initial": 0}, random={"rate": "normal"}, response_transform="log")
    levels, values = np.array([0.5, 7.0, 300.0]), {"mu_rate": 1, "sigma_rate": 0.4, "sigma": 1}
    found = Levels(spec.structure, 2.0, []).density(values, levels)[0]
    assert found == pytest.approx(stats.lognorm(0.8, scale=np.exp(2)).pdf(levels), rel=1e-4)


def test_units_with_no_path_are_called_out():
    spec = model(path="paris", fixed={"rate": 1, "exponent": 3}, random={"initial": "normal"})
    with warns("life.undefined_path") as notes:
        spec.given({"mu_initial": 1, "sigma_initial": 0.5, "sigma": 1}).failure_time(5)
    assert "0.023" in notes[0]


def test_a_custom_path_that_ends_in_a_blow_up_stays_failed():
    def runaway(u, offset, rate):
        return offset + (1 - rate * u) ** -0.5

    spec = model(path=db.Path(runaway, positive="rate"), random={"offset": "normal"})
    given = spec.given({"mu_offset": 0, "sigma_offset": 0.3, "rate": 1, "sigma": 0.4})
    found = estimates(given.failure_time(5, basis="observed").cdf([0.96, 1, 2, np.inf]))
    assert found == pytest.approx([0.5, 1, 1, 1])
