"""The groups of a DataTree that only the PyMC graph can fill."""

import warnings
from typing import Any

import pymc as pm
import pytensor
import xarray as xr
from pymc.backends.arviz import coords_and_dims_for_inferencedata, find_observations
from pymc.distributions.continuous import FlatRV, HalfFlatRV
from pymc.distributions.custom import CustomDistRV
from pytensor.graph.traversal import ancestors

from degradation_bayes._inference.graph.variables import CORRELATIONS, LINKS
from degradation_bayes._inference.sampler.sampling import Chains
from degradation_bayes._notes import concern, warn_of

_PRIOR_DRAWS = 1000
_EFFECTS = frozenset(("unit", "lot", "occasion", "step"))
# Each graph is run some thousands of times, which takes less time than compiling it would.
_UNCOMPILED = {"mode": pytensor.Mode(linker="py", optimizer="fast_compile")}


def added(idata: xr.DataTree, chains: Chains) -> dict[str, Any]:
    """Add an extension's draws and observations, and return what `Extension` records of it."""
    graph, names = chains.graph, chains.extension
    coords, dims = coords_and_dims_for_inferencedata(graph)
    observed = {n: value for n, value in find_observations(graph).items() if n in names}
    for group, arrays, leading in (
        ("posterior", chains.added, ("chain", "draw")),
        ("observed_data", observed, ()),
    ):
        for name, array in arrays.items():
            given = [*dims.get(name, ()), *[None] * array.ndim][: array.ndim - len(leading)]
            own = [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(given)]
            labels = {d: coords[d] for d in own if d in coords and d not in idata[group].coords}
            idata[group][name] = xr.DataArray(array, labels, (*leading, *own))
    new = [v for v in (*graph.basic_RVs, *graph.potentials) if v.name in names]
    by_unit = {v for v in graph.basic_RVs if v.ndim and v.name not in (*names, CORRELATIONS, LINKS)}
    # An extension may also give the units values of its own.
    by_unit |= {v for v in graph.free_RVs if "unit" in dims.get(v.name, ())}
    on_units = [v for v in new if by_unit & set(ancestors(v.owner.inputs, graph.basic_RVs))]
    any_density = [v for v in new if v in graph.potentials or isinstance(v.owner.op, CustomDistRV)]
    return {
        "variables": tuple(v.name for v in new if v in graph.basic_RVs),
        "on_units": bool(on_units),
        "potentials": tuple(v.name for v in on_units if v in any_density),
    }


def completed(idata: xr.DataTree, graph: pm.Model, seed: int, with_prior: bool) -> xr.DataTree:
    """Return a copy with the log densities, and the prior and predictive draws.

    `log_prior` has the population's priors alone: the units' distribution is part of the model.
    """
    full = idata.copy()
    quiet: dict[str, Any] = {"model": graph, "progressbar": False, "compile_kwargs": _UNCOMPILED}
    pm.compute_log_likelihood(full, **quiet)
    dims = graph.named_vars_to_dims
    priors = [v.name for v in graph.free_RVs if _EFFECTS.isdisjoint(dims.get(v.name, ()))]
    pm.stats.compute_log_prior(full, var_names=priors, **quiet)
    improper = any(isinstance(v.owner.op, FlatRV | HalfFlatRV) for v in graph.free_RVs)
    if graph.potentials:
        names = ", ".join(repr(v.name) for v in graph.potentials)
        words = (
            f"ArviZ cannot tell whether the pm.Potential {names} is data or a prior, so it is in "
            "neither log_likelihood nor log_prior, and nothing is drawn from the prior. State it "
            "as an observed variable, or ask fit.loo and fit.prior_sensitivity."
        )
        warn_of([concern("arviz.potential", words)])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The effect of Potentials")
        drawn = dict(pm.sample_posterior_predictive(idata, random_seed=seed, **quiet).children)
    if with_prior and not improper and not graph.potentials:
        del quiet["progressbar"]
        drawn |= pm.sample_prior_predictive(_PRIOR_DRAWS, random_seed=seed, **quiet).children
    for name, group in drawn.items():
        full[name] = group.to_dataset()
    return full
