"""Bayesian degradation analysis: from wear readings to the fraction failing, with credible bands.

Start with `Model`. Each name below is imported when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from degradation_bayes import initiation, planning
    from degradation_bayes._api.classical import Bootstrap, MLFit
    from degradation_bayes._api.each import EachFit
    from degradation_bayes._api.life import FailureTime, RemainingLife
    from degradation_bayes._api.lifetimes import LifetimeFit, fit_lifetimes
    from degradation_bayes._api.model import Model
    from degradation_bayes._api.predictive import PosteriorPredictive, PriorPredictive
    from degradation_bayes._api.results import Draws, Fit, Given
    from degradation_bayes._api.sensitivity import (
        Comparison,
        CrossValidation,
        PriorSensitivity,
        compare,
    )
    from degradation_bayes._data.cleaning import drop_before, exclude, normalise
    from degradation_bayes._data.datasets import list_datasets, load_dataset
    from degradation_bayes._data.reading import read_data
    from degradation_bayes._errors import ConvergenceWarning, DegradationError, DegradationWarning
    from degradation_bayes._loading import load_fit
    from degradation_bayes._spec.path import Path
    from degradation_bayes._spec.prior import Prior
    from degradation_bayes._workflows.checks.verdicts import Checks

__version__ = "0.1.0"

_HOMES = {
    "_api.classical": ("Bootstrap", "MLFit"),
    "_api.each": ("EachFit",),
    "_api.life": ("FailureTime", "RemainingLife"),
    "_api.lifetimes": ("LifetimeFit", "fit_lifetimes"),
    "_api.model": ("Model",),
    "_api.predictive": ("PosteriorPredictive", "PriorPredictive"),
    "_api.results": ("Draws", "Fit", "Given"),
    "_api.sensitivity": ("Comparison", "CrossValidation", "PriorSensitivity", "compare"),
    "_data.cleaning": ("drop_before", "exclude", "normalise"),
    "_data.datasets": ("list_datasets", "load_dataset"),
    "_data.reading": ("read_data",),
    "_errors": ("ConvergenceWarning", "DegradationError", "DegradationWarning"),
    "_loading": ("load_fit",),
    "_spec.path": ("Path",),
    "_spec.prior": ("Prior",),
    "_workflows.checks.verdicts": ("Checks",),
}

__all__ = [
    "Bootstrap",
    "Checks",
    "Comparison",
    "ConvergenceWarning",
    "CrossValidation",
    "DegradationError",
    "DegradationWarning",
    "Draws",
    "EachFit",
    "FailureTime",
    "Fit",
    "Given",
    "LifetimeFit",
    "MLFit",
    "Model",
    "Path",
    "PosteriorPredictive",
    "Prior",
    "PriorPredictive",
    "PriorSensitivity",
    "RemainingLife",
    "compare",
    "drop_before",
    "exclude",
    "fit_lifetimes",
    "initiation",
    "list_datasets",
    "load_dataset",
    "load_fit",
    "normalise",
    "planning",
    "read_data",
]


def __getattr__(name: str) -> Any:
    if name in ("initiation", "planning"):
        return importlib.import_module(f"{__name__}.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
