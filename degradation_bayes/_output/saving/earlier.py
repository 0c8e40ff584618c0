"""The ``[earlier]`` table of an analysis: a saved fit whose posterior is this one's prior."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.results.as_prior import as_prior
from degradation_bayes._life.results.posterior import Posterior
from degradation_bayes._output.saving import models
from degradation_bayes._output.saving.toml_tables import NUMBER, TEXT, checked, one_or_more
from degradation_bayes._spec.model import ModelSpec

KEYS = {"fit": TEXT, "parameters": one_or_more(TEXT), "weight": NUMBER, "robust": NUMBER}


def with_earlier[M: ModelSpec](model: M, table: Any, folder: Path) -> M:
    """Return a model with the table's priors, for the parameters that have none and are free."""
    from degradation_bayes._output.saving import fits  # slow: xarray

    given = checked("earlier", table, KEYS)
    if "fit" not in given:
        raise DegradationError('[earlier] needs the saved fit, as in fit = "results/fit.nc".')

    def model_of(saved: Mapping[str, Any], _: str | None) -> ModelSpec:
        if models.GROWTH_POWER in saved or not isinstance(saved["path"], str):
            raise DegradationError("[earlier] takes a fit of a built-in path.")
        return type(model).from_dict(saved)

    def assembled(header: Mapping[str, Any], parts: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        if header["kind"] not in ("posterior", "draws") or "joint" in header:
            raise DegradationError("[earlier] takes the Bayesian fit of one model and response.")
        model, state = next(iter(parts.values()))
        return Posterior, model, state

    fit = fits.load(folder / Path(given["fit"]).expanduser(), model_of, assembled, None)
    names = given.get(
        "parameters", [name for name in fit.structure.names if name not in model.fixed]
    )
    priors = as_prior(fit, names, given.get("weight", 1), given.get("robust", 0))
    return model.replace(priors=priors | dict(model.priors))
