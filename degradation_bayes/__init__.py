"""Bayesian degradation analysis: from wear readings to the fraction failing, with credible bands.

Start with `Model`. Each name below is imported when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from degradation_bayes._api.model import Model
    from degradation_bayes._api.results import Fit, Given
    from degradation_bayes._data.cleaning import drop_before, exclude, normalise
    from degradation_bayes._data.datasets import list_datasets, load_dataset
    from degradation_bayes._errors import ConvergenceWarning, DegradationError, DegradationWarning
    from degradation_bayes._spec.path import Path
    from degradation_bayes._spec.prior import Prior

__version__ = "0.1.0"

_HOMES = {
    "_api.classical": ("Bootstrap", "MLFit"),
    "_api.files": ("load_fit",),
    "_api.life": ("FailureTime",),
    "_api.lifetimes": ("fit_lifetimes",),
    "_api.model": ("Model",),
    "_api.results": ("Fit", "Given"),
    "_api.sensitivity": ("compare",),
    "_data.cleaning": ("drop_before", "exclude", "normalise"),
    "_data.datasets": ("list_datasets", "load_dataset"),
    "_data.reading": ("read_data",),
    "_errors": ("ConvergenceWarning", "DegradationError", "DegradationWarning"),
    "_spec.path": ("Path",),
    "_spec.prior": ("Prior",),
}

__all__ = [
    "ConvergenceWarning",
    "DegradationError",
    "DegradationWarning",
    "Fit",
    "Given",
    "Model",
    "Path",
    "Prior",
    "drop_before",
    "exclude",
    "list_datasets",
    "load_dataset",
    "normalise",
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
