"""The same readings give the same life in any units. The data are simulated."""

import numpy as np
import pytest
from cases import CASES, Case

import degradation_bayes as db
from degradation_bayes._data.design import prepare
from degradation_bayes._inference.graph.priors import resolve_priors
from degradation_bayes._spec.small_matrix import cholesky

pytestmark = pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")


def stretched(u, top, k, b):
    return top * np.exp(-k * u**b)


def feedback(u, initial, k, b):
    return (initial ** (1 - b) + (1 - b) * k * u) ** (1 / (1 - b))


def own(formula, positive, **values):
    """A formula in which a change of units moves one common parameter through another."""
    return Case(
        {"path": db.Path(formula, positive=positive), "random": {}},
        values | {"sigma": 0.03},
        times=LATE,
    )


STRETCHED = {"path": db.Path(stretched, positive=["top", "k", "b"]), "direction": "decreasing"}
BENT = {"initial": 1, "mu_log_rate": -1, "sigma_log_rate": 0.2, "sigma": 0.03}
LATE = (2, 5, 10, 20, 50, 100, 200, 500)
MORE = {
    "power, lognormal exponent": Case(
        {"path": "power", "random": {"rate": "lognormal", "exponent": "lognormal"}},
        BENT | {"mu_log_exponent": -0.5, "sigma_log_exponent": 0.2, "rho_rate_exponent": -0.3},
    ),
    "power, the exponent alone": Case(
        {"path": "power", "time_transform": "sqrt", "random": {"exponent": "normal"}},
        {"initial": 1, "rate": 0.4, "mu_exponent": 1.4, "sigma_exponent": 0.2, "sigma": 0.03},
    ),
    "power, a covariate on the exponent": Case(
        {"path": "power", "random": {"rate": "lognormal"}, "covariates": {"x": ["exponent"]}}
        | {"reference": {"x": 0}},
        BENT | {"exponent": 0.6, "effect_exponent[x]": 0.2},
        at=[{"x": 0}, {"x": 1}],
    ),
    "power, a process": Case(
        {"path": "power", "process": "wiener", "covariates": {"x": ["exponent"]}, "random": {}}
        | {"reference": {"x": 0}, "fixed": {"initial": 0}},
        {"rate": 1, "exponent": 0.6, "effect_exponent[x]": 0.2, "diffusion": 0.1},
        at=[{"x": 0}, {"x": 1}],
    ),
    "paris, uncorrelated": Case(
        {"path": "paris", "random": {"rate": "lognormal", "exponent": "normal"}}
        | {"correlated": False},
        {"initial": 2, "mu_log_rate": -3.3, "mu_exponent": 3, "sigma_log_rate": 0.15}
        | {"sigma_exponent": 0.2, "sigma": 0.01},
    ),
    "logarithmic, random rate": Case(
        {"path": "logarithmic", "random": {"rate": "lognormal"}},
        {"initial": 1, "mu_log_rate": -1, "sigma_log_rate": 0.2, "sigma": 0.05},
        times=LATE,
    ),
    "logarithmic, lognormal start": Case(
        {"path": "logarithmic", "random": {"initial": "lognormal"}},
        {"mu_log_initial": 1, "rate": 0.5, "sigma_log_initial": 0.1, "sigma": 0.05},
        times=LATE,
    ),
    "logarithmic, two normals": Case(
        {"path": "logarithmic", "random": {"initial": "normal", "rate": "normal"}},
        {"mu_initial": 1, "mu_rate": 0.5, "sigma_initial": 0.1, "sigma_rate": 0.05}
        | {"rho_initial_rate": 0.2, "sigma": 0.05},
        times=LATE,
    ),
    "power, two normals": Case(
        {"path": "power", "random": {"rate": "lognormal", "exponent": "normal"}},
        BENT | {"mu_exponent": 0.6, "sigma_exponent": 0.1, "rho_rate_exponent": -0.3},
    ),
    "nth_order, random order": Case(
        {"path": "nth_order", "direction": "decreasing", "random": {"order": "lognormal"}},
        {"initial": 100, "rate": 0.2, "mu_log_order": 0.4, "sigma_log_order": 0.2, "sigma": 0.5},
    ),
    "own, common exponent": Case(
        STRETCHED | {"random": {"k": "lognormal"}},
        {"top": 10, "mu_log_k": -2, "b": 0.7, "sigma_log_k": 0.2, "sigma": 0.05},
    ),
    "own, random exponent": Case(
        STRETCHED | {"random": {"b": "lognormal"}},
        {"top": 10, "k": 0.15, "mu_log_b": -0.3, "sigma_log_b": 0.1, "sigma": 0.05},
    ),
    "own, in the level": Case(
        {"path": db.Path(feedback, positive=["initial", "k", "b"]), "random": {"b": "lognormal"}},
        {"initial": 3, "k": 0.2, "mu_log_b": -0.7, "sigma_log_b": 0.1, "sigma": 0.03},
    ),
    "own, in log time": own(lambda u, a, b: a + b * np.log(u), [], a=1, b=1),
    "own, root and line": own(
        lambda u, k, n, m: k * u ** (1 / n) + m * u, ["k", "n", "m"], k=1, n=2.4, m=0.2
    ),
    "own, Hill's": own(
        lambda u, top, k, b: top * u**b / (k + u**b), ["top", "k", "b"], top=5, k=9, b=1.5
    ),
    "own, a common power of the level": own(
        feedback, ["initial", "k", "b"], initial=3, k=0.2, b=0.5
    ),
}
EVERY = CASES | MORE
SLOW = ("asymptotic", "own, in the level")
ADDITIVE = ["linear", "asymptotic", "offset_exponential", "power", "power, lognormal exponent"]


def both(name, offset=False):
    """Yield a case's model, readings, threshold and unit of time; then the same in other units."""
    case, rng = EVERY[name], np.random.default_rng(list(EVERY).index(name))
    data = case.data(12, seed=3)
    for time, size in ((1.0, 1.0), 10 ** (rng.uniform(2, 5, 2) * rng.choice([-1, 1], 2))):
        shift = 1e6 * size * (offset and time != 1)
        model = case.model.replace(fixed={k: x * size for k, x in case.model.fixed.items()})
        moved = data.assign(t=data["t"] * time, y=data["y"] * size + shift)
        yield model, moved, data["y"].median() * size + shift, time, size


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in EVERY]
)
def test_maximum_likelihood_is_free_of_units(name):
    found = []
    for model, data, threshold, time, size in both(name):
        fit = model.fit_ml(data)
        life = fit.model.given(fit.point).failure_time(threshold, EVERY[name].at[0])
        height = (
            fit.log_likelihood + len(fit.readings.y) * np.log(size) * model.structure.response.power
        )
        found.append((height, life.quantile([0.3, 0.6]).estimate.to_numpy() / time))
    assert found[1][0] == pytest.approx(found[0][0], abs=0.01)
    assert (found[0][1] > 0).all()
    np.testing.assert_allclose(found[1][1], found[0][1], rtol=2e-3)


@pytest.mark.parametrize(
    ("name", "offset"), [*((name, False) for name in EVERY), *((name, True) for name in ADDITIVE)]
)
@pytest.mark.filterwarnings("ignore:overflow")
def test_default_priors_are_free_of_units(name, offset):
    """With the likelihood, that makes the posterior so. The data would hide a prior that moved."""
    found = []
    for model, data, threshold, time, _ in both(name, offset):
        model, readings = prepare(model, data)
        s, sets = (
            model.structure,
            resolve_priors(model, readings).sample(200, np.random.default_rng(0)),
        )
        offsets = s.offsets(EVERY[name].at[-1])
        # A fast unit, picked from the last parameter backwards, since units mix it into the first.
        backwards = [row[::-1] for row in s.correlation(sets)[::-1]]
        scores = [sum(row) for row in cholesky(backwards)][::-1]
        unit = s.effects.from_scores(s.local(sets, offsets), scores)
        clock = s.path.crossing(s.response.forward(threshold), unit, s.sign)
        found.append(s.time_of(clock / s.clock.factor(sets, offsets)) / time)
    usual = (found[0] > 1e-3) & (found[0] < 1e5)
    assert usual.sum() >= 10
    assert np.quantile(abs(np.log(found[1][usual] / found[0][usual])), 0.9) < 0.02


def test_a_weak_trend_raises_the_prior_of_a_users_rate_and_not_of_its_exponent():
    model = own(lambda u, k, b: k * u**b, ["k", "b"]).model
    data = Case({"path": model.path}, {"k": 0.1, "b": 0.6, "sigma": 2}, LATE).data(4, seed=1)
    for time in (1e-4, 1, 3600):
        priors = resolve_priors(*prepare(model, data.assign(t=data["t"] * time))).entries
        assert [name for name, x in priors.items() if "being weak" in x.origin] == ["k"]


def test_a_prior_that_shifts_with_another_parameter_is_sampled_and_saved(tmp_path):
    lives = []
    for model, data, _, time, size in both("own, Hill's"):
        model.fit(data, seed=1, progress=False).save(tmp_path / "fit.nc")
        fit = db.load_fit(tmp_path / "fit.nc", custom_path=model.path)
        assert "shifts with b" in fit.priors.loc["k", "origin"]
        assert fit.prior_set.anchor == resolve_priors(fit.model, fit.readings).anchor
        lives.append(fit.failure_time(4.5 * size).quantile(0.5).to_numpy() / time)
    np.testing.assert_allclose(*lives, rtol=0.02)
