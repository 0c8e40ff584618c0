"""The short cuts over a posterior's draws give what the draws give one at a time."""

from functools import cache

import examples
import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy import special

from degradation_bayes._checks.sensitivity.over_draws import over_draws
from degradation_bayes._inference.likelihood.marginal import Marginal


@cache
def alloy():
    fit = examples.fit("alloy_a")
    draws = {name: values[::4] for name, values in fit.sets.items()}
    return fit, draws, Marginal(fit.model, fit.readings).refined(draws, 1e-3).value


def test_fewer_nodes_keep_every_draw_within_the_tolerance_and_leave_no_bias():
    fit, draws, exact = alloy()
    found, error = over_draws(fit.model, fit.readings, draws, miss=0)
    assert 0 < abs(found - exact).max() < 0.01
    assert abs((found - exact).sum(axis=1).mean()) < 0.005
    assert error.max() < 0.01


def test_interpolating_moves_each_predictive_density_by_less_than_its_monte_carlo_error():
    fit, draws, exact = alloy()
    found = over_draws(fit.model, fit.readings, draws)[0]
    assert (abs(found - exact) > 0.01).any()
    ours, theirs = (-special.logsumexp(-x, axis=0) for x in (found, exact))
    weights = special.softmax(-exact, axis=0)
    errors = np.sqrt(((weights - 1 / len(weights)) ** 2).sum(axis=0))
    assert (abs(ours - theirs) < errors / 2).all()
    assert abs((ours - theirs).sum()) < np.linalg.norm(errors) / 2


def test_one_draw_that_no_short_cut_serves_is_still_right():
    fit = examples.fit("alloy_a")
    draws = {name: values[:500].copy() for name, values in fit.sets.items()}
    draws["sigma"][123] *= 30
    found = over_draws(fit.model, fit.readings, draws)[0]
    one = {name: values[123:124] for name, values in draws.items()}
    exact = Marginal(fit.model, fit.readings).refined(one, 1e-3).value[0]
    np.testing.assert_allclose(found[123], exact, atol=0.01)


@pytest.mark.parametrize("name", ["alloy_a", "adhesive_bond_b"])
def test_log_densities_for_arviz_are_those_that_pymc_finds_draw_by_draw(name):
    fit = examples.fit(name)
    tree, some = fit.to_arviz(), {"draw": slice(None, None, 97)}
    theirs = xr.DataTree.from_dict({"posterior": fit.idata["posterior"].to_dataset().isel(some)})
    how = {
        "model": fit.model.to_pymc(examples.data(name)),
        "progressbar": False,
        "compile_kwargs": {"mode": pytensor.Mode("py", "fast_compile")},
    }
    pm.compute_log_likelihood(theirs, **how)
    pm.stats.compute_log_prior(theirs, var_names=list(tree["log_prior"].data_vars), **how)
    for group in ("log_likelihood", "log_prior"):
        xr.testing.assert_allclose(tree[group].to_dataset().isel(some), theirs[group].to_dataset())
