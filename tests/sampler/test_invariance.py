"""Units, the reference stress and the layout of the data do not change the answer."""

import examples
import numpy as np
import pytest
from cases import CASES
from units.test_any_units import EVERY, both

from degradation_bayes._data.design import prepare
from degradation_bayes._inference.graph.priors import resolve_priors


def log_life(fit, threshold, at):
    return np.log(fit.failure_time(threshold, at=at).quantile_draws(0.1).to_numpy().ravel())


def assert_same_law(a, b):
    ranks = [0.025, 0.5, 0.975]
    gaps = (np.quantile(a, ranks) - np.quantile(b, ranks)) / a.std()
    assert (abs(gaps) < [0.3, 0.12, 0.3]).all(), gaps


@pytest.mark.parametrize("factor", [1e6, 1e-6])
@pytest.mark.parametrize("column", ["time", "response"])
@pytest.mark.parametrize(
    ("name", "threshold", "at"),
    [("device_b", -0.5, {"celsius": 80}), ("adhesive_bond_b", 40, {"celsius": 25})],
)
def test_a_change_of_units(name, threshold, at, column, factor):
    model, data = examples.model(name), examples.data(name)
    label = getattr(model, column)
    fit = model.fit(data.assign(**{label: data[label] * factor}), seed=2, progress=False)
    if column == "time":
        life = log_life(fit, threshold, at) - np.log(factor)
    else:
        life = log_life(fit, threshold * factor, at)
    assert_same_law(log_life(examples.fit(name), threshold, at), life)


@pytest.mark.parametrize(("factor", "law"), [(1e6, "normal"), (1e-6, "lognormal")])
def test_a_change_of_units_under_a_random_paris_exponent(factor, law):
    random = {"rate": "lognormal", "exponent": law}
    model, data = (
        examples.model("alloy_a").replace(random=random, reference={}),
        examples.data("alloy_a"),
    )
    scaled = data.assign(inches=data["inches"] * factor, megacycles=data["megacycles"] / factor)
    fit = model.replace(fixed={"initial": 0.9 * factor}).fit(scaled, seed=2, progress=False)
    life = log_life(fit, 1.6 * factor, None) + np.log(factor)
    assert_same_law(log_life(model.fit(data, seed=1, progress=False), 1.6, None), life)


@pytest.mark.parametrize("name", ["linear", "power, lognormal exponent"])
def test_an_offset_of_the_response(name):
    (model, data, *_), (_, moved, _, time, _) = both(name, offset=True)
    at = EVERY[name].at[-1] or None
    fit, other = (model.fit(x, seed=seed, progress=False) for seed, x in enumerate((data, moved)))
    threshold, far = data["y"].max(), moved["y"].max()
    assert_same_law(log_life(fit, threshold, at), log_life(other, far, at) - np.log(time))


@pytest.mark.parametrize("factor", [1e6, 1e-6])
def test_a_change_of_time_units_under_a_line_in_log_time(factor):
    model = examples.model("metal_wear")
    data, at = examples.data("metal_wear"), {"grams": 50}
    fit = model.fit(data.assign(cycles=data["cycles"] * factor), seed=2, draws=4000)
    plain = model.fit(data, seed=1, draws=4000)
    assert_same_law(log_life(plain, 20, at), log_life(fit, 20, at) - np.log(factor))


def prior_lives(model, data, threshold, at):
    from degradation_bayes._population import Population

    model, readings = prepare(model, data)
    sets = resolve_priors(model, readings).sample(80, np.random.default_rng(0))
    return Population(model, sets).failure_time(threshold, at=at).quantile_draws(0.5).to_numpy()


@pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")
@pytest.mark.parametrize("name", ["linear", "paris", "exponential", "power", "gompertz"])
def test_the_default_prior_on_life_is_free_of_units_and_reference(name):
    """The data would hide a prior that moved, so compare draws from the priors themselves."""
    case = CASES[name]
    model, data = case.model, case.data(12, seed=3)
    threshold, at = data["y"].median(), case.at[0]
    plain = prior_lives(model, data, threshold, at)
    moved = model.replace(reference={column: 2 + value for column, value in case.at[-1].items()})
    scaled = data.assign(t=data["t"] * 1e6, y=data["y"] * 1e-6)
    assert (np.isfinite(plain) & (plain > 0)).sum() >= 5
    np.testing.assert_allclose(
        prior_lives(moved, scaled, threshold * 1e-6, at) / 1e6, plain, rtol=0.02
    )


def test_the_same_seed_gives_the_same_draws_whatever_the_order_of_the_rows():
    model, data = examples.model("device_b"), examples.data("device_b")
    again = model.fit(data.sample(frac=1, random_state=0), seed=1, progress=False)
    assert again.idata["posterior"].equals(examples.fit("device_b").idata["posterior"])
    other = model.fit(data, progress=False, draws=600)
    assert not np.isin(other.idata["posterior"]["sigma"], again.idata["posterior"]["sigma"]).any()
    assert model.fit(data, seed=other.seed, progress=False, draws=600).idata.equals(other.idata)


def test_a_count_is_a_repeated_row():
    model, data = examples.model("adhesive_bond_a"), examples.data("adhesive_bond_a")
    counts = np.arange(len(data)) % 4
    counted = model.replace(count="n").fit(data.assign(n=counts), seed=1, progress=False)
    repeated = model.fit(data.loc[data.index.repeat(counts)], seed=2, progress=False)
    assert_same_law(log_life(counted, 40, None), log_life(repeated, 40, None))
