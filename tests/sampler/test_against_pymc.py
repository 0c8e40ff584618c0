"""The compiled density is the posterior that `to_pymc` states."""

import ctypes
import dataclasses

import examples
import numpy as np
import pandas as pd
import pytest
from cases import CASES, censored, hard_failures
from scipy import stats

import degradation_bayes as db
from degradation_bayes._data.design import prepare
from degradation_bayes._graph.pilot import pilot
from degradation_bayes._graph.priors import resolve_priors
from degradation_bayes._sampler.tuning import find_target
from degradation_bayes._spec.parameters import variable_name


def target_of(model, data):
    model, readings = prepare(model, data)
    start = pilot(model, readings)
    return find_target(model, readings, resolve_priors(model, readings, start), start)


def expanded(target, x):
    out, (_, expand, data) = np.zeros(target.size), target.compiled
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_uint64] * 2, *[ctypes.c_void_p] * 3)
    signature(expand.address)(len(x), len(x), *(a.ctypes.data for a in (x, out, data)))
    return out


def jacobian(function, x, step=1e-4):
    return np.array([function(x + h) - function(x - h) for h in step * np.eye(len(x))]) / (2 * step)


def pymc_log_density(model, data):
    """Return PyMC's log density, with respect to the parameters on their own scales."""
    graph, s = model.to_pymc(data), model._structure
    for variable in graph.free_RVs:
        graph.rvs_to_transforms[variable] = None
    anchor = resolve_priors(*prepare(model, data)).anchor
    names = [variable.name for variable in graph.free_RVs]
    evaluate = graph.compile_fn(graph.logp(), inputs=graph.value_vars, mode="FAST_COMPILE")

    def log_density(vector):
        point = dict(zip(map(variable_name, s.names), vector, strict=False))
        units = vector[len(s.names) :].reshape(-1, max(len(s.laws), 1))
        point |= dict(zip(s.laws, units.T, strict=False))
        point |= {f"{n}_beta": (point[n] + 1) / 2 for n in s.names if n.startswith("rho")}
        logged = [name for name in names if name.startswith("log_")]
        point |= {name: np.log(point[name.removeprefix("log_")]) for name in logged}
        change = -sum(np.sum(point[name]) for name in logged)
        sheared, log_shear = anchor.sheared(s, dict(zip(s.names, vector, strict=False)))
        point |= {f"anchored_{name}": value for name, value in sheared.items()}
        change += log_shear
        if "unit_effects" in names:
            working = [law.working(point[name]) for name, law in s.laws.items()]
            point["unit_effects"] = np.column_stack(working)
            change -= sum(
                w.sum() for w, law in zip(working, s.laws.values(), strict=True) if law.positive
            )
        inputs = {v.name: point[name] for v, name in zip(graph.value_vars, names, strict=True)}
        return evaluate(inputs) + change

    return log_density


def assert_same_posterior(model, data):
    target, theirs = target_of(model, data), pymc_log_density(model, data)
    ours, gaps = target.function(), []
    for x in np.random.default_rng(0).normal(0, 0.6, (4, target.size)):
        height, gradient = ours(x)
        np.testing.assert_allclose(
            gradient, jacobian(lambda x: ours(x)[0], x), rtol=1e-4, atol=1e-4
        )
        volume = np.linalg.slogdet(jacobian(lambda x: expanded(target, x), x))[1]
        gaps.append(height - volume - theirs(expanded(target, x)))
    assert np.ptp(gaps) < 1e-4, gaps


@pytest.mark.parametrize("name", CASES)
def test_density_and_gradient(name):
    assert_same_posterior(CASES[name].model, CASES[name].data(6, seed=2))


@pytest.mark.parametrize("name", ["linear", "exponential", "destructive"])
def test_density_with_censoring_and_counts(name):
    model, data = censored(CASES[name].model, CASES[name].data(6, seed=2))
    assert_same_posterior(model, data.assign(n=np.arange(len(data)) % 3 + 1))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"priors": {"rho_rate_exponent": db.Prior("Uniform", lower=-1, upper=0.5)}},
        {"fixed": {}, "random": {"initial": "normal", "rate": "lognormal", "exponent": "normal"}},
    ],
)
def test_density_with_a_random_exponent(changes):
    data = examples.data("alloy_a").query("specimen <= 5 and megacycles > 0")
    model = examples.model("alloy_a").replace(**{"fixed": {"initial": 1.8}} | changes)
    assert_same_posterior(model, data.assign(inches=2 * data["inches"]))


def test_density_with_a_random_line_in_log_time():
    case = CASES["logarithmic"]
    model = case.model.replace(random={"initial": "normal", "rate": "lognormal"})
    assert_same_posterior(model, case.data(6, seed=2))


def test_density_with_hard_failures():
    model, _, data = hard_failures(8, seed=2)
    assert_same_posterior(model, data)


P = db.Prior


@pytest.mark.parametrize(
    "priors",
    [
        {
            "mu_initial": P("StudentT", nu=3, mu=5, sigma=2),
            "mu_rate": P("Gamma", alpha=2, beta=10),
            "sigma_initial": P("InverseGamma", alpha=3, beta=1),
            "sigma_rate": P("Exponential", lam=30),
            "rho_initial_rate": P("LKJ", eta=3),
            "acceleration[c]": P("Logistic", mu=0.5, s=0.2, lower=0.1),
            "sigma": P("Weibull", alpha=2, beta=0.3),
        },
        {
            "mu_initial": P("Cauchy", alpha=4, beta=1, upper=8),
            "mu_rate": P("Uniform", lower=0.01, upper=0.5),
            "sigma_initial": P("HalfCauchy", beta=1),
            "sigma_rate": P("Normal", mu=0.02, sigma=0.03),
            "rho_initial_rate": P.between(-0.8, 0.1, prob=0.9),
            "acceleration[c]": P("Beta", alpha=2, beta=3),
            "sigma": P("HalfStudentT", nu=3, sigma=1, upper=2),
        },
        {"mu_rate": P("Laplace", mu=0.3, b=0.1), "sigma": P.between(0, 1)},
    ],
)
def test_density_with_every_prior_family(priors):
    case = CASES["linear"]
    assert_same_posterior(case.model.replace(priors=priors), case.data(6, seed=2))


@pytest.mark.parametrize("error", ["normal", "logistic", "sev", "lev", "student_t"])
@pytest.mark.parametrize("side", ["right", "left"])
def test_a_reading_censored_40_sds_out_keeps_its_likelihood(error, side):
    case = CASES["destructive"]
    model = case.model.replace(error=error, response_transform="identity")
    model, data = censored(model, case.data(6, seed=2))
    model = model.replace(fixed={"sigma": 5.0})
    near = target_of(model, data)
    extra = data.iloc[:1].assign(kind=side, y=81 + (200 if side == "right" else -200))
    readings = prepare(model, pd.concat([data, extra]), quiet=True)[1]
    far = dataclasses.replace(near, readings=readings)
    x = np.zeros(near.size)
    height, gradient = far.function()(x)
    law = {
        "normal": stats.norm,
        "logistic": stats.logistic,
        "sev": stats.gumbel_l,
        "lev": stats.gumbel_r,
        "student_t": stats.t(4),
    }[error]
    z = (extra["y"].item() - expanded(near, x)[0]) / 5
    assert abs(z) > 39
    expected = law.logsf(z) if side == "right" else law.logcdf(z)
    assert height - near.function()(x)[0] == pytest.approx(expected, rel=1e-8)
    assert np.isfinite(gradient).all() and gradient.any()


@pytest.mark.slow
def test_pymc_samples_the_same_posterior():
    import pymc as pm

    model, data = examples.model("alloy_a"), examples.data("alloy_a")
    with model.to_pymc(data):
        idata = pm.sample(random_seed=1, chains=4, progressbar=False, quiet=True)
    theirs, ours = model.from_draws(idata, data).summary(), examples.fit("alloy_a").summary()
    for column, tolerance in (("estimate", 0.12), ("lower", 0.3), ("upper", 0.3)):
        assert ((theirs[column] - ours[column]).abs() / ours["std_error"]).max() < tolerance
    assert (
        "response"
        in pm.compute_log_likelihood(idata, model=model.to_pymc(data), progressbar=False)[
            "log_likelihood"
        ]
    )
