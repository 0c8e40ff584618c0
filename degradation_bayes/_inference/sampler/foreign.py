"""Draws that the user sampled: take the model's variables, and look for signs of another model."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.graph.variables import CORRELATIONS, LINKS
from degradation_bayes._inference.likelihood.marginal import Marginal
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import variable_name

type Arrays = dict[str, np.ndarray]

_FLAGS = ("diverging", "reached_max_treedepth", "maxdepth_reached")
_FEWEST_DRAWS, _MOST_DRAWS, _ROWS = 25, 100, 50_000
_NODES, _STEP = 3, 0.05


def taken(model: ModelSpec, readings: Readings, idata: Any) -> tuple[Arrays, Arrays]:
    """Return the checked draws of the model's own variables, and the sampler's flags."""
    if "posterior" not in getattr(idata, "children", ()):
        raise DegradationError("from_draws needs the DataTree that pm.sample returns.")
    s, posterior, draws = model.structure, idata["posterior"], {}
    for p in s.parameters:
        found = posterior.data_vars.get(variable_name(p.name))
        if found is None or set(found.dims) != {"chain", "draw"}:
            raise DegradationError(
                f"The posterior needs a variable {p.name!r} with one value for each chain and "
                "draw. If you replaced it, add a pm.Deterministic of that name."
            )
        values = draws[p.name] = found.transpose("chain", "draw").to_numpy()
        if not ((values > p.low) & (values < p.high)).all():
            raise DegradationError(
                f"Some draws of {p.name!r} are not between {p.low:g} and {p.high:g}, where "
                "the model needs it. Give it a prior that keeps it there."
            )
    if not np.all(s.are_valid(draws)):
        raise DegradationError(
            "In some draws the correlations cannot all hold at once. Keep the model's "
            "variable 'correlations'."
        )
    for shared, size in s.shared_sizes(readings).items():
        found = posterior.data_vars.get(shared.name)
        if found is None or found.shape != (*values.shape, size):
            raise DegradationError(
                f"The posterior needs the variable {shared.name!r}, with one value for each "
                f"{shared.dimension}. Keep it, as to_pymc states it."
            )
        draws[shared.name] = found.to_numpy()
    recorded = idata["sample_stats"] if "sample_stats" in idata.children else {}
    never = np.zeros(values.shape, dtype=bool)
    diverging, *deep = (np.asarray(recorded[n]) if n in recorded else never for n in _FLAGS)
    flags = {"diverging": diverging, "reached_max_treedepth": deep[0] | deep[1]}
    return draws | _units(posterior, list(s.laws), readings.labels), flags


def _units(posterior: Any, names: list[str], labels: pd.Index) -> Arrays:
    """Return the draws of every unit's parameters; nothing if any are missing."""
    found = [posterior.data_vars.get(name) for name in names]
    if any(each is None or set(each.dims) != {"chain", "draw", "unit"} for each in found):
        return {}
    units = pd.Index(posterior["unit"].to_numpy() if names else labels).astype(str)
    if not units.is_unique or (order := units.get_indexer(labels.astype(str))).min() < 0:
        return {}
    return {
        name: each.transpose("chain", "draw", "unit").to_numpy()[..., order]
        for name, each in zip(names, found, strict=True)
    }


def has_more_evidence(model: ModelSpec, idata: Any) -> bool:
    """Say whether anything was observed besides the model's own data."""
    observed = idata["observed_data"].data_vars if "observed_data" in idata.children else ()
    return len(observed) > 1 + (model.failed is not None)


def other_unknowns(model: ModelSpec, idata: Any) -> list[str]:
    """Name the unknowns that the model lacks.

    A mixture's weight is one, and so are a t law's degrees of freedom. Values by unit or reading,
    and one parameter on another scale, are not.
    """
    s, posterior = model.structure, idata["posterior"]
    own = {*map(variable_name, s.names), CORRELATIONS, LINKS, *(each.name for each in s.shared)}
    own |= {prefix + name for name in own for prefix in ("log_", "anchored_", "log_anchored_")}
    orders = [np.argsort(posterior[variable_name(name)].to_numpy(), None) for name in s.names]

    def rescaled(values: np.ndarray) -> bool:
        steps = (np.diff(values.ravel()[order]) for order in orders)
        return values.ndim == 2 and any(x.min() >= 0 or x.max() <= 0 for x in steps)

    by_row = {"unit", "reading", "step"}
    return [
        name
        for name, x in posterior.data_vars.items()
        if name not in own and by_row.isdisjoint(x.dims) and not rescaled(x.to_numpy())
    ]


def strayed_spreads(
    model: ModelSpec,
    readings: Readings,
    sets: Mapping[str, np.ndarray],
    most: float,
    log_priors: Callable[[Arrays], Mapping[str, np.ndarray]] = lambda sets: {},
) -> Iterable[str]:
    """Name each spread between units whose draws are not where the model's likelihood puts it.

    Over a posterior, the slope of its log density has a mean of 0. So the mean slope in the
    spread's logarithm, over the root of the mean curvature, is how many standard errors off the
    draws are; `most` are allowed. Weak priors that are left out move it by a fraction of one.
    """
    s = model.structure
    if s.process is not None and s.process.latent:
        return
    size = len(sets[s.names[0]])
    count = np.clip(_ROWS // len(readings.tau), _FEWEST_DRAWS, _MOST_DRAWS)
    chosen = np.linspace(0, size - 1, min(size, count)).astype(int)
    marginal = Marginal(model, readings)
    nodes = np.full(readings.units, 1 if marginal.exact else _NODES)
    some = {name: values[chosen] for name, values in sets.items()}

    def height(values: Arrays) -> float:
        density = marginal.fixed(values, nodes).sum(axis=1)
        return float(np.mean(density + sum(log_priors(values).values())))

    spreads = [p.name for p in s.parameters if p.role == "spread"]
    middle = height(some) if spreads else 0.0
    for name in spreads:
        below, above = (height(some | {name: some[name] * np.exp(x)}) for x in (-_STEP, _STEP))
        slope, curvature = (
            (above - below) / (2 * _STEP) + 1,
            (2 * middle - above - below) / _STEP**2,
        )
        if abs(slope) > most * np.sqrt(max(curvature, 1.0)):
            yield name
