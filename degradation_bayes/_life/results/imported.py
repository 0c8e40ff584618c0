"""A posterior that the user sampled, perhaps from an extended model."""

from typing import Any, Self

import numpy as np
import pandas as pd

from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.sampler.diagnostics import warn_if_poor
from degradation_bayes._life.results.sampled import Sampled, as_tree
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import variable_name
from degradation_bayes._text import Block

_FLAGS = ("diverging", "reached_max_treedepth", "maxdepth_reached")


class Imported(Sampled):
    """Draws whose priors are unknown, so that nothing can refit them."""

    _method = "Your own posterior"

    @classmethod
    def _taken(cls, model: ModelSpec, readings: Readings, idata: Any) -> Self:
        """Check what the user sampled, and keep the model's own variables."""
        if "posterior" not in getattr(idata, "children", ()):
            raise DegradationError("from_draws needs the DataTree that pm.sample returns.")
        posterior, draws = idata["posterior"], {}
        for p in model.structure.parameters:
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
        s = model.structure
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
        draws |= _units(posterior, list(s.laws), readings.labels)
        result = cls(model, readings, as_tree(model, readings, draws, flags, {}))
        warn_if_poor(result.diagnostics)
        return result

    def blocks(self) -> list[Block]:
        return [*super().blocks(), self.diagnostics.title(), *self.diagnostics.problems]


def _units(posterior: Any, names: list[str], labels: pd.Index) -> dict[str, np.ndarray]:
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
