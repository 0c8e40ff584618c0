"""The groups of a DataTree that only the PyMC graph can fill."""

import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from arviz_base import dict_to_dataset
from pymc.backends.arviz import coords_and_dims_for_inferencedata, find_observations
from pymc.distributions.continuous import FlatRV, HalfFlatRV
from pymc.distributions.custom import CustomDistRV
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors

from degradation_bayes._inference.graph.variables import CORRELATIONS, LINKS
from degradation_bayes._inference.sampler.sampling import Chains
from degradation_bayes._lowering.evaluate import simplified
from degradation_bayes._notes import concern, warn_of

_PRIOR_DRAWS, _DRAWS_AT_ONCE = 1000, 100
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
    dims = graph.named_vars_to_dims
    priors = [v.name for v in graph.free_RVs if _EFFECTS.isdisjoint(dims.get(v.name, ()))]
    observed = [v.name for v in graph.observed_RVs]
    densities = _log_densities(idata["posterior"].to_dataset(), graph, [*observed, *priors])
    full["log_likelihood"], full["log_prior"] = densities[observed], densities[priors]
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
        with np.errstate(all="ignore"):
            prior = pm.sample_prior_predictive(_PRIOR_DRAWS, random_seed=seed, **quiet)
        # A prior on life rules out the draws in which no finite rate gives such a life.
        scalars = [prior["prior"][v.name].to_numpy()[0] for v in graph.free_RVs if not v.ndim]
        kept = np.flatnonzero(np.isfinite(np.reshape(scalars, (-1, _PRIOR_DRAWS))).all(axis=0))
        drawn |= prior.isel(draw=kept, missing_dims="ignore").children
    for name, group in drawn.items():
        full[name] = group.to_dataset()
    return full


def _log_densities(posterior: xr.Dataset, graph: pm.Model, names: list[str]) -> xr.Dataset:
    """Do as `pm.compute_log_likelihood` does, but for many draws in each call of the graph."""
    plain = remove_value_transforms(graph)
    single = simplified(plain.logp([plain[name] for name in names], sum=False))
    many = [pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in plain.value_vars]
    outputs = vectorize_graph(single, dict(zip(plain.value_vars, many, strict=True)))
    outputs = [  # A density that depends on no parameter has no axis of draws yet.
        x if x.ndim > one.ndim else pt.repeat(x[None], many[0].shape[0], axis=0)
        for x, one in zip(outputs, single, strict=True)
    ]
    function = pytensor.function(many, outputs, pytensor.Mode("py", None), on_unused_input="ignore")
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    draws = [np.concatenate(posterior[v.name].to_numpy()) for v in plain.free_RVs]
    pieces = (np.array_split(x, 1 + len(x) // _DRAWS_AT_ONCE) for x in draws)
    with np.errstate(all="ignore"):
        parts = [function(*piece) for piece in zip(*pieces, strict=True)]
    arrays = {
        name: np.concatenate(each).reshape(*shape, *each[0].shape[1:])
        for name, *each in zip(names, *parts, strict=True)
    }
    coords, dims = coords_and_dims_for_inferencedata(plain)
    coords |= {dim: posterior[dim] for dim in ("chain", "draw")}
    return dict_to_dataset(arrays, coords=coords, dims=dims, skip_event_dims=True)
