"""Laws, priors and compiled operations against SciPy."""

import numpy as np
import pytensor.tensor as pt
import pytest
from cases import CASES, ERRORS
from scipy import integrate, special, stats

import degradation_bayes as db
from degradation_bayes._data.design import prepare
from degradation_bayes._inference.graph.priors import PriorSet, resolve_priors
from degradation_bayes._inference.graph.tracing import Tracer, lift, traced
from degradation_bayes._lowering.program import Program
from degradation_bayes._spec.error_laws import ERROR_LAWS
from degradation_bayes._spec.laws import LAWS
from degradation_bayes._spec.paths import PATHS
from degradation_bayes._spec.relationships import RELATIONSHIPS
from degradation_bayes._spec.symbolic import pull_back

UNIT_LAWS = {
    "normal": stats.norm(0.7, 1.3),
    "lognormal": stats.lognorm(1.3, scale=np.exp(0.7)),
    "truncnormal": stats.truncnorm(-0.7 / 1.3, np.inf, 0.7, 1.3),
    "weibull": stats.weibull_min(1.3, scale=0.7),
}


@pytest.mark.parametrize("name", ERROR_LAWS)
def test_error_laws(name):
    ours, theirs = ERROR_LAWS[name](4.0), ERRORS[name]
    z, p = np.array([-40, -6, -1, 0, 0.5, 3, 40]), np.array([1e-12, 0.1, 0.7])
    for mine, other in (
        (ours.log_pdf, theirs.logpdf),
        (ours.log_cdf, theirs.logcdf),
        (ours.log_sf, theirs.logsf),
    ):
        np.testing.assert_allclose(mine(z), other(z), rtol=1e-9, atol=1e-15)
    np.testing.assert_allclose(ours.quantile(p), theirs.ppf(p))
    np.testing.assert_allclose(ours.upper_quantile(p), theirs.isf(p))
    for low in (-6.0, -0.1, 5.0):
        mass = integrate.quad(theirs.pdf, low, low + 0.3, epsabs=0)[0]
        assert ours.log_between(low, low + 0.3) == pytest.approx(np.log(mass), rel=1e-7)


@pytest.mark.parametrize("name", LAWS)
def test_unit_laws(name):
    ours, theirs, z = LAWS[name], UNIT_LAWS[name], np.linspace(-4, 6, 11)
    value = ours.from_normal(z, 0.7, 1.3)
    np.testing.assert_allclose(theirs.sf(value), stats.norm.sf(z), rtol=1e-7)
    np.testing.assert_allclose(ours.to_normal(value, 0.7, 1.3), z, atol=1e-7)
    density = theirs.logpdf(value) + (np.log(value) if ours.positive else 0)
    np.testing.assert_allclose(ours.log_pdf(ours.working(value), 0.7, 1.3), density)


@pytest.mark.parametrize("exponent", [1.0, 2.0, 2 + 1e-7, 3.0, 5.2])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_paris_path_solves_its_differential_equation(exponent, sign):
    solution = integrate.solve_ivp(
        lambda u, a: sign * 2 * a ** (exponent / 2), (0, 0.2), [0.9], rtol=1e-11, atol=0
    )
    parameters = {"initial": 0.9, "rate": 2, "exponent": exponent}
    np.testing.assert_allclose(
        PATHS["paris"].level(solution.t, parameters, sign), solution.y[0], rtol=1e-8
    )


@pytest.mark.parametrize(
    ("name", "stress", "x"),
    [
        ("arrhenius", 90.07, 31.949),
        ("arrhenius_kelvin", 363.22, 31.949),
        ("log", 33.66, 3.5163),
        ("linear", 7, 7),
        ("humidity", 75, np.log(3)),
    ],
)
def test_relationships(name, stress, x):
    relationship = RELATIONSHIPS[name]
    assert relationship.forward(stress) == pytest.approx(x, rel=2e-5)
    assert relationship.inverse(relationship.forward(stress)) == pytest.approx(stress)


@pytest.mark.parametrize(
    "formula",
    [
        lambda x: np.expm1(x / 50) * np.log1p(x / 40),
        lambda x: np.tanh(x) + np.arctan(x) * np.sin(x) - np.cos(x),
        lambda x: np.sqrt(abs(x)) ** (2 + x * x) + np.cbrt(x * x) + np.log10(x * x),
        lambda x: np.clip(x, -1, 0.5) + np.logaddexp(x, 1) + np.sinh(x) / np.cosh(x),
        lambda x: special.erf(x) + special.expit(x) + special.ndtri_exp(-x * x),
        lambda x: special.stdtr(3.0, x) + special.log_ndtr(20 * x),
    ],
)
def test_compiled_values_and_slopes(formula):
    x = pt.dscalar()
    value, symbol = traced(formula)(x), lift(x)
    slopes = [pt.grad(value, x), Tracer()(pull_back([(formula(symbol), 1.0)], [symbol])[symbol])]
    compiled = Program([x], [[value], slopes]).bind([()], {})
    assert compiled.backend == "quick", compiled.reason
    for point in (-2.0, -0.45, 0.01, 0.39, 0.52, 1.7):
        (found,), slope = compiled.function()(np.array([point]))
        assert found == pytest.approx(formula(point), rel=1e-12)
        assert slope == pytest.approx(
            (formula(point + 1e-6) - formula(point - 1e-6)) / 2e-6, rel=1e-5
        )


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [("mu_initial", -1, 3), ("sigma", 0.1, 2), ("sigma", 0, 2), ("rho_initial_rate", -0.9, 0.2)],
)
def test_a_range_prior_holds_its_probability(name, low, high):
    case = CASES["linear"]
    model = case.model.replace(priors={name: db.Prior.between(low, high, prob=0.9)})
    entry = resolve_priors(*prepare(model, case.data(6, seed=0))).entries[name]
    mass = integrate.quad(lambda x: np.exp(entry.log_density(np.array(x))), low, high)[0]
    assert mass == pytest.approx(0.9)


def test_the_default_prior_of_three_correlations_is_uniform_over_valid_matrices():
    case = CASES["asymptotic"]
    model, readings = prepare(case.model, case.data(6, seed=0))
    priors = PriorSet.from_dict(model, resolve_priors(model, readings).to_dict())
    rho = priors.sample(3000, np.random.default_rng(0))["rho_rate_span"]
    assert stats.kstest(rho, stats.beta(1.5, 1.5, -1, 2).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: db.Prior("normal", mu=0, sigma=1), "Did you mean 'Normal'"),
        (lambda: db.Prior("Normal", mu=0, sd=1), "argument of Normal 'sd'"),
        (lambda: db.Prior("Normal", mu=0), "needs sigma"),
        (lambda: db.Prior("Normal", mu=0, sigma=-1), "above 0"),
        (lambda: db.Prior.between(2, 1), "low below high"),
        (lambda: db.Prior.between(1, 2, prob=99), "such as 0.99"),
    ],
)
def test_bad_priors(make, message):
    with pytest.raises(db.DegradationError, match=message):
        make()
