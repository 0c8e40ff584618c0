"""The short cuts over a posterior's draws give what the draws give one at a time."""

import examples
import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr

from degradation_bayes._checks.sensitivity.held_out import over_draws
from degradation_bayes._inference.likelihood.marginal import Marginal


def test_fewer_nodes_keep_every_draw_within_the_tolerance_and_leave_no_bias():
    fit = examples.fit("alloy_a")
    draws = {name: values[::4] for name, values in fit.sets.items()}
    found = over_draws(Marginal(fit.model, fit.readings), draws)
    exact = Marginal(fit.model, fit.readings).refined(draws, 1e-3)
    assert found.order.max() < exact.order.min()
    assert abs(found.value - exact.value).max() < 0.01
    assert abs((found.value - exact.value).sum(axis=1).mean()) < 0.005


def test_one_draw_that_a_coarse_rule_does_not_serve_is_still_right():
    fit = examples.fit("alloy_a")
    draws = {name: values[:500].copy() for name, values in fit.sets.items()}
    draws["sigma"][123] *= 30
    found = over_draws(Marginal(fit.model, fit.readings), draws)
    one = {name: values[123:124] for name, values in draws.items()}
    exact = Marginal(fit.model, fit.readings).refined(one, 1e-3).value[0]
    np.testing.assert_allclose(found.value[123], exact, atol=0.01)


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
