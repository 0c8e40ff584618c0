"""The graph has the reference posterior, and the sampler's coordinates do not change it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytensor
import pytest
from cases import CASES, censored, gompertz
from groups.grouped import COLUMNS, everything
from joint import together
from scipy import stats
from wear import wearing

import degradation_bayes as db
from degradation_bayes._data.design import prepare
from degradation_bayes._inference.graph.priors import PriorSet
from degradation_bayes._inference.graph.variables import Stated, free_values
from degradation_bayes._inference.sampler.density import Density, build
from degradation_bayes._inference.sampler.sampling import tuned
from degradation_bayes._joint.problem import starts as joint_starts
from degradation_bayes._joint.tables import matched
from degradation_bayes._life.lifetimes.bayes import LifeProblem, life_priors
from degradation_bayes._life.lifetimes.sample import read_sample
from degradation_bayes._life.results.posterior import starts
from degradation_bayes._spec.references import as_saved

FROZEN = json.loads((Path(__file__).parents[1] / "fixtures" / "densities.json").read_text())
PYTHON = pytensor.Mode(linker="py", optimizer=None)


def restored(record):
    keywords = dict(record["model"])
    if not isinstance(keywords["path"], str):
        keywords["path"] = db.Path(gompertz, positive=["span", "lag", "rate"])
    if keywords.pop("growth_time_power", None):
        random = dict(keywords.pop("random"))
        law = random.pop("initiation")
        model = db.initiation.joint_model(db.Model(**keywords, random=random), law)
    else:
        model = db.Model(**keywords)
    model, readings = as_saved(model)._prepare(pd.DataFrame(**record["data"]), quiet=True)
    return model, readings, PriorSet.from_dict(model, record["priors"])


def untransformed(graph):
    """Return PyMC's log density of the free variables, by name."""
    graph.rvs_to_transforms = dict.fromkeys(graph.rvs_to_transforms)
    for variable in graph.free_RVs:
        graph.rvs_to_values[variable] = variable.type(variable.name)
    inputs = [graph.rvs_to_values[variable] for variable in graph.free_RVs]
    function = pytensor.function(inputs, graph.logp(), mode=PYTHON)
    return lambda named: function(*(np.asarray(named[value.name]) for value in inputs))


def jacobian(function, x, step=1e-5):
    return np.array([function(x + h) - function(x - h) for h in step * np.eye(len(x))]) / (2 * step)


def assert_sampler_has_density(problem, natural):
    """Carry the compiled density to the parameters' own scales, by a numerical Jacobian."""
    density, gaps = Density(), []
    compiled, bind = density.compiled(problem)
    function, stored = bind(compiled.density), bind(compiled.stored)
    assert (function.backend, stored.backend) == ("quick", "quick"), function.reason
    function, values, size = function.function(), stored.function(), len(problem.names)
    for x in np.random.default_rng(0).normal(0, 0.6, (4, stored.size)):
        gradient, (height,) = function(x)
        slopes = jacobian(lambda x: function(x)[1][0], x)
        np.testing.assert_allclose(gradient, slopes, rtol=1e-4, atol=1e-4)
        if "initiation" in problem.latent:
            continue  # Its transform is no bijection; test_joint checks it by quadrature.
        flat = values(x)[0]
        named = dict(zip(problem.names, flat, strict=False))
        ends = np.cumsum([np.prod(shape) for shape in problem.latent.values()], dtype=int)
        named |= dict(zip(problem.latent, np.split(flat[size:], ends), strict=False))
        volume = np.linalg.slogdet(jacobian(lambda x: values(x)[0], x))[1]
        gaps.append(height - volume - natural(named))
    assert np.ptp(gaps or [0]) < 1e-5, gaps


@pytest.mark.parametrize("name", FROZEN["degradation"])
def test_a_degradation_model_has_the_frozen_density(name):
    record = FROZEN["degradation"][name]
    model, readings, priors = restored(record)
    problem = tuned(Density(), starts(model, readings, priors)[0])[0]
    stated = {name: Stated.of(entry) for name, entry in priors.entries.items()}
    graph = build(problem)
    assert not graph.potentials
    by_pymc = untransformed(graph)

    def natural(named):
        free, log_jacobian = free_values(model.structure, stated, priors.anchor, named)
        return by_pymc(named | free) + log_jacobian

    gaps = [natural(named) - height for named, height in record["points"]]
    assert np.ptp(gaps) < 1e-4, gaps
    assert_sampler_has_density(problem, natural)


@pytest.mark.parametrize(
    "keywords",
    [
        {"autocorrelation": True},
        {"occasion": True, "variance": "level", "covariates": {"supplier": ["rate"]}},
        {"occasion": True, "batches": {"lot": ["initial"]}, "random": {"rate": "normal"}},
    ],
    ids=", ".join,
)
def test_the_change_of_variables_is_exact_with_scatter_and_groups(keywords):
    assert_exact(db.Model(**COLUMNS, **keywords), everything(each=2))


@pytest.mark.parametrize(
    "keywords",
    [
        {"process": "inverse_gaussian", "path": "power", **wearing.STEPPED},
        {"process": "wiener", "measurement_error": True},
        {"process": "gamma", "measurement_error": True},
        {"failed": "broke", "threshold_correlated": True},
    ],
    ids=lambda keywords: ", ".join(map(str, keywords.values())),
)
def test_the_change_of_variables_is_exact_for_processes_and_linked_thresholds(keywords):
    model = wearing.model(random={"rate": "lognormal"}, fixed={"initial": 1}, **keywords)
    assert_exact(model, wearing.simulated(model, units=4, times=(1, 3, 6, 9)))


def test_a_joint_model_has_the_density_of_its_copula():
    given = together.known()
    data = given.simulate(db.planning.Plan.from_times(5, [0, 2, 5]), seed=1)
    problems, priors = joint_starts(*matched(given.model, data, quiet=True))
    problem, stack = tuned(Density(), problems)[0], given.model.structure

    def natural(named):
        v = {name: np.asarray(x) for name, x in named.items()}
        means, sds = (
            np.array([v[f"{n}.{kind}_{p}"] for n in "ab" for p in ("initial", "log_rate")])
            for kind in ("mu", "sigma")
        )
        units = np.array([v["a.initial"], np.log(v["a.rate"]), v["b.initial"], np.log(v["b.rate"])])
        covariance = np.array(stack.correlation(v), float) * np.outer(sds, sds)
        total = (
            stats.multivariate_normal(means, covariance).logpdf(units.T).sum() - units[1::2].sum()
        )
        for n in "ab":
            level = v[f"{n}.initial"][:, None] + np.outer(v[f"{n}.rate"], [0, 2, 5])
            total += stats.norm.logpdf(data[n], level.ravel(), v[f"{n}.sigma"]).sum()
        # The links are uniform over what is valid, given each response's own correlation.
        own = priors.log_densities({name: v[name][None] for name in stack.names})
        room = sum(np.log1p(-(v[f"{n}.rho_initial_rate"] ** 2)) for n in "ab")
        return total + sum(own.values()).item() - room

    assert_sampler_has_density(problem, natural)


def assert_exact(model, data):
    model, readings = prepare(model, data, quiet=True)
    problems, priors = starts(model, readings)
    problem = tuned(Density(), problems)[0]
    stated = {name: Stated.of(entry) for name, entry in priors.entries.items()}
    by_pymc = untransformed(build(problem))

    def natural(named):
        free, log_jacobian = free_values(model.structure, stated, priors.anchor, named)
        return by_pymc(named | free) + log_jacobian

    assert_sampler_has_density(problem, natural)


@pytest.mark.parametrize("name", FROZEN["lifetimes"])
def test_a_life_distribution_has_the_frozen_density(name):
    record = FROZEN["lifetimes"][name]
    law, sample = read_sample(pd.DataFrame(**record["data"]), **record["keywords"])
    priors = life_priors(law, sample, record["priors"])
    problem = tuned(Density(), [LifeProblem.start(law, sample, priors)])[0]
    by_pymc = untransformed(build(problem))

    def natural(named):
        parts = [Stated.of(priors[name]).variable(name, named[name]) for name in law.names]
        free = {name: value for part, _ in parts for name, value in part.items()}
        return by_pymc(free) + sum(term for _, term in parts)

    gaps = [natural(named) - height for named, height in record["points"]]
    assert np.ptp(gaps) < 1e-8, gaps
    assert_sampler_has_density(problem, natural)


@pytest.mark.parametrize(
    ("error", "law"),
    [
        ("normal", stats.norm),
        ("logistic", stats.logistic),
        ("sev", stats.gumbel_l),
        ("lev", stats.gumbel_r),
        ("student_t", stats.t(4)),
    ],
)
def test_a_reading_censored_40_sds_out_keeps_its_likelihood(error, law):
    case = CASES["destructive"]
    model = case.model.replace(error=error, response_transform="identity")
    model, data = censored(model, case.data(6, seed=2))
    model, readings = model.replace(fixed={"sigma": 5.0})._prepare(data)
    density = Density()
    near = tuned(density, starts(model, readings)[0])[0]
    compiled, bind = density.compiled(near)
    x = np.zeros(len(near.names))
    initial, before = bind(compiled.stored).function()(x)[0][0], density.function(near)(x)[0]
    for side, y in [("right", 281), ("left", -119), ("right", -119), ("left", 281)]:
        more = pd.concat([data, data.iloc[:1].assign(kind=side, y=y)])
        far = near.__class__(**vars(near) | {"readings": model._prepare(more, quiet=True)[1]})
        height, gradient = density.function(far)(x)
        z = (y - initial) / 5
        assert abs(z) > 39
        expected = law.logsf(z) if side == "right" else law.logcdf(z)
        assert height - before == pytest.approx(expected, rel=1e-8, abs=1e-9)
        assert gradient.any()
