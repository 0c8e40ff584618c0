"""A posterior that the user sampled, perhaps from an extended model."""

from typing import Any

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._results.base import Result
from degradation_bayes._sampler.diagnostics import diagnose, warn_if_poor
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import variable_name
from degradation_bayes._spec.small_matrix import cholesky, log_determinant
from degradation_bayes._text import Block

_FLAGS = ("diverging", "reached_max_treedepth", "maxdepth_reached")


class Imported(Result):
    """Draws of the population parameters. Its priors are unknown, so nothing can refit it."""

    _method = "Your own posterior"

    def __init__(self, model: ModelSpec, readings: Readings, idata: Any) -> None:
        if "posterior" not in getattr(idata, "children", ()):
            raise DegradationError("from_draws needs the DataTree that pm.sample returns.")
        posterior, draws = idata["posterior"], {}
        for p in model._structure.parameters:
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
        s = model._structure
        with np.errstate(invalid="ignore"):
            valid = np.isfinite(log_determinant(cholesky(s.correlation(draws))))
        if not np.all(valid):
            raise DegradationError(
                "In some draws the correlations cannot all hold at once. Keep the model's "
                "valid_correlations term."
            )
        super().__init__(model, draws, readings)
        recorded = idata["sample_stats"] if "sample_stats" in idata.children else {}
        diverging, *deep = (
            np.asarray(recorded[name]) if name in recorded else np.zeros(self._shape, dtype=bool)
            for name in _FLAGS
        )
        flags = {"diverging": diverging, "reached_max_treedepth": deep[0] | deep[1]}
        self.diagnostics = diagnose(draws, flags)
        warn_if_poor(self.diagnostics)

    def _blocks(self) -> list[Block]:
        return [*super()._blocks(), self.diagnostics._title(), *self.diagnostics.problems]
