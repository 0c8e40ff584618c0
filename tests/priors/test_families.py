"""Each family's numbers against PyMC's, and its random variable against those numbers."""

import inspect

import numpy as np
import polyagamma
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from prior_cases import FORMS, ONE_OF_EACH, resolved
from pytensor.compile.mode import Mode
from scipy import stats

import degradation_bayes as db
from degradation_bayes._inference.graph.distributions import distribution
from degradation_bayes._spec.prior_families import FAMILIES, REFUSED

PYTHON = Mode(linker="py", optimizer=None)
RANKS = np.array([0.001, 0.03, 0.2, 0.5, 0.8, 0.97, 0.999])
NODES, WEIGHTS = np.polynomial.legendre.leggauss(300)


@pytest.fixture(autouse=True)
def _compile_nothing():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def run(outputs, inputs=()):
    with np.errstate(all="ignore"):
        function = pytensor.function(list(inputs), outputs, mode=PYTHON, on_unused_input="ignore")
    return np.errstate(all="ignore")(function)


def test_every_distribution_of_pymc_is_taken_or_refused_by_name():
    assert set(pm.distributions.continuous.__all__) <= set(FORMS)
    classes = {n for n in pm.distributions.__all__ if hasattr(getattr(pm, n), "dist")}
    abstract = {"Continuous", "Discrete", "Distribution"}
    assert classes - abstract - set(FAMILIES) - set(REFUSED) == {"Lognormal"}
    for name in REFUSED:
        with pytest.raises(db.DegradationError, match=f"{name} cannot be a prior"):
            db.Prior(name, mu=1)


@pytest.mark.parametrize("name", FORMS)
def test_density_quantiles_and_support_are_those_of_pymc(name):
    taken = inspect.signature(getattr(pm, name).dist).parameters
    assert set(taken) - {"args", "kwargs"} == {key for form in FORMS[name] for key in form}
    for form in FORMS[name]:
        entry = resolved(db.Prior(name, **form))
        theirs = getattr(pm, name).dist(**{k: np.asarray(v, float) for k, v in form.items()})
        x = pt.vector()
        logp = run(pm.logp(theirs, x), [x])
        points = entry.quantile(RANKS) if entry.proper else np.array([0.1, 30.0])
        np.testing.assert_allclose(entry.log_density(points), logp(points), atol=1e-7)
        for end, outwards, far in ((entry.low, -1, points[0]), (entry.high, 1, points[-1])):
            if np.isfinite(end):
                assert not np.isfinite(logp([end + outwards * 1e-6])[0])
                assert np.isfinite(logp([end + (far - end) / 5])[0])
            else:
                assert np.isfinite(logp([far + outwards * np.ptp(points) / 4])[0])
        if entry.proper:
            half = np.diff(points)[:, None] / 2
            density = np.exp(logp((points[:-1, None] + half * (NODES + 1)).ravel()))
            between = (density.reshape(-1, len(NODES)) * half) @ WEIGHTS
            np.testing.assert_allclose(between, np.diff(RANKS), rtol=1e-4)


@pytest.mark.parametrize("limits", [(-np.inf, np.inf), (0.4, np.inf), (0.4, 0.9)], ids=str)
@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_the_random_variable_is_the_resolved_prior(name, limits):
    entry = resolved(ONE_OF_EACH[name], *limits)
    numbers = {k: v for k, v in entry.arguments.items() if isinstance(v, float)}
    numbers |= {"low": entry.low, "high": entry.high}
    symbols = {key: pt.scalar(key) for key in numbers}
    variable = distribution(
        name,
        {key: symbols.get(key, value) for key, value in entry.arguments.items()},
        *(
            symbols[key] if cut else None
            for key, cut in zip(("low", "high"), entry.cuts, strict=True)
        ),
    )
    x = pt.vector()
    logp = pm.logp(variable, x)
    inside = entry.quantile(RANKS) if entry.proper else np.array([0.5, 30.0])
    points = np.r_[inside, [p for p in (entry.low - 0.01, entry.high + 0.01) if np.isfinite(p)]]
    slope = pytensor.grad(logp.sum(), x, disconnected_inputs="ignore")
    value, slope = run([logp, slope], [x, *symbols.values()])(points, *numbers.values())
    expected = entry.log_density(points)
    count, step = len(inside), 1e-7
    np.testing.assert_allclose(value[:count], expected[:count], atol=1e-7)
    assert not np.isfinite(value[count:]).any()
    change = entry.log_density(inside + step) - entry.log_density(inside - step)
    np.testing.assert_allclose(slope[:count], change / (2 * step), rtol=1e-3, atol=1e-4)

    many = pm.distributions.shape_utils.change_dist_size(variable, 400)
    if not entry.proper:
        with pytest.raises(db.DegradationError, match="improper"):
            run(many, symbols.values())(*numbers.values())
    elif type(variable.owner.op).__name__ == "BoundedRV":
        pm.pytensorf.reseed_rngs(pm.pytensorf.find_rng_nodes([many]), 1)
        draws = run(many, symbols.values())(*numbers.values())
        counts = np.histogram(draws, [entry.low, *entry.quantile([0.2, 0.5, 0.8]), entry.high])[0]
        assert stats.chisquare(counts, [80, 120, 120, 80]).pvalue > 1e-4


@pytest.mark.parametrize(("h", "z"), [(0.3, 0), (1, 0), (1, 30), (4.5, -2), (20, 0)])
def test_the_polya_gamma_law_is_right_far_into_its_tails(h, z):
    entry = resolved(db.Prior("PolyaGamma", h=h, z=z))
    x = entry.quantile(RANKS)
    np.testing.assert_allclose(polyagamma.polyagamma_cdf(x, h, z), RANKS, atol=2e-5)
    np.testing.assert_allclose(
        entry.log_density(x), polyagamma.polyagamma_pdf(x, h, z, return_log=True), atol=1e-4
    )
    # Where the series hands over to the tail, the density has no step worth the name.
    far = np.linspace(x[-1], x[-1] + 20, 20_001)
    assert np.isfinite(entry.log_density(far)).all()
    assert abs(np.diff(entry.log_density(far), 2)).max() < 0.01
