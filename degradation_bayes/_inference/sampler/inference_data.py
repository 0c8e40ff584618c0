"""The groups of a DataTree that only the PyMC graph can fill."""

from typing import Any

import pymc as pm
import pytensor
import xarray as xr
from pymc.backends.arviz import coords_and_dims_for_inferencedata, find_observations

from degradation_bayes._inference.sampler.sampling import Chains

_PRIOR_DRAWS = 1000
# Each graph is run some thousands of times, which takes less time than compiling it would.
_UNCOMPILED = {"mode": pytensor.Mode(linker="py", optimizer="fast_compile")}


def add_extension(idata: xr.DataTree, chains: Chains) -> tuple[str, ...]:
    """Add an extension's draws and observations, and name its random variables."""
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
    return tuple(variable.name for variable in graph.basic_RVs if variable.name in names)


def completed(idata: xr.DataTree, graph: pm.Model, seed: int, with_prior: bool) -> xr.DataTree:
    """Return a copy with the log densities, and the prior and predictive draws."""
    full = idata.copy()
    quiet: dict[str, Any] = {"model": graph, "progressbar": False, "compile_kwargs": _UNCOMPILED}
    pm.compute_log_likelihood(full, **quiet)
    pm.stats.compute_log_prior(full, **quiet)
    drawn = dict(pm.sample_posterior_predictive(idata, random_seed=seed, **quiet).children)
    if with_prior:
        del quiet["progressbar"]
        drawn |= pm.sample_prior_predictive(_PRIOR_DRAWS, random_seed=seed, **quiet).children
    for name, group in drawn.items():
        full[name] = group.to_dataset()
    return full
