"""Bayesian degradation analysis: from wear readings to the fraction failing, with credible bands.

Start with `Model`. Each name below is imported when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from degradation_bayes import initiation, planning, standards
    from degradation_bayes._checks.backtest import Backtest
    from degradation_bayes._checks.predictive import PosteriorPredictive
    from degradation_bayes._checks.sensitivity.comparison import Comparison, compare
    from degradation_bayes._checks.sensitivity.loo import CrossValidation
    from degradation_bayes._checks.sensitivity.study import PriorSensitivity
    from degradation_bayes._checks.summary import Checks
    from degradation_bayes._data.cleaning import drop_before, exclude, normalise
    from degradation_bayes._data.datasets import list_datasets, load_dataset
    from degradation_bayes._data.joining import with_history
    from degradation_bayes._data.reading import read_data
    from degradation_bayes._each.fit import EachFit
    from degradation_bayes._errors import ConvergenceWarning, DegradationError, DegradationWarning
    from degradation_bayes._explore.average import Average, average
    from degradation_bayes._explore.result import Exploration
    from degradation_bayes._explore.search import explore
    from degradation_bayes._failure_time import FailureTime
    from degradation_bayes._fit import Bootstrap, Draws, Fit, MLFit
    from degradation_bayes._joint.fit import JointFit
    from degradation_bayes._joint.life import SystemLife
    from degradation_bayes._joint.ml_fit import JointMLFit
    from degradation_bayes._joint.model import Joint
    from degradation_bayes._joint.result import JointGiven
    from degradation_bayes._life.distribution import LifeDistribution
    from degradation_bayes._life.first_of import CompetingModes, first_of
    from degradation_bayes._life.lifetimes.fit import fit_lifetimes
    from degradation_bayes._life.lifetimes.tables import LifetimeFit
    from degradation_bayes._life.requirement import Decision, Requirement
    from degradation_bayes._life.results.remaining import RemainingLife
    from degradation_bayes._life.sites import Sites
    from degradation_bayes._loading import load_fit
    from degradation_bayes._model import Model
    from degradation_bayes._notes import Note
    from degradation_bayes._population import Given, PriorPredictive
    from degradation_bayes._spec.path import Path
    from degradation_bayes._spec.prior import Prior
    from degradation_bayes._spec.thresholds import Limits, Relative

__version__ = "0.1.0"

_HOMES = {
    "_checks.backtest": ("Backtest",),
    "_checks.predictive": ("PosteriorPredictive",),
    "_checks.summary": ("Checks",),
    "_data.cleaning": ("drop_before", "exclude", "normalise"),
    "_data.datasets": ("list_datasets", "load_dataset"),
    "_data.joining": ("with_history",),
    "_data.reading": ("read_data",),
    "_each.fit": ("EachFit",),
    "_errors": ("ConvergenceWarning", "DegradationError", "DegradationWarning"),
    "_explore.average": ("Average", "average"),
    "_notes": ("Note",),
    "_explore.result": ("Exploration",),
    "_explore.search": ("explore",),
    "_failure_time": ("FailureTime",),
    "_fit": ("Bootstrap", "Draws", "Fit", "MLFit"),
    "_joint.fit": ("JointFit",),
    "_joint.ml_fit": ("JointMLFit",),
    "_joint.life": ("SystemLife",),
    "_joint.model": ("Joint",),
    "_joint.result": ("JointGiven",),
    "_life.distribution": ("LifeDistribution",),
    "_life.first_of": ("CompetingModes", "first_of"),
    "_life.lifetimes.fit": ("fit_lifetimes",),
    "_life.lifetimes.tables": ("LifetimeFit",),
    "_life.requirement": ("Decision", "Requirement"),
    "_life.sites": ("Sites",),
    "_loading": ("load_fit",),
    "_model": ("Model",),
    "_population": ("Given", "PriorPredictive"),
    "_life.results.remaining": ("RemainingLife",),
    "_checks.sensitivity.comparison": ("Comparison", "compare"),
    "_checks.sensitivity.loo": ("CrossValidation",),
    "_checks.sensitivity.study": ("PriorSensitivity",),
    "_spec.path": ("Path",),
    "_spec.prior": ("Prior",),
    "_spec.thresholds": ("Limits", "Relative"),
}

__all__ = [
    "Average",
    "Backtest",
    "Bootstrap",
    "Checks",
    "Comparison",
    "CompetingModes",
    "ConvergenceWarning",
    "CrossValidation",
    "Decision",
    "DegradationError",
    "DegradationWarning",
    "Draws",
    "EachFit",
    "Exploration",
    "FailureTime",
    "Fit",
    "Given",
    "Joint",
    "JointFit",
    "JointGiven",
    "JointMLFit",
    "LifeDistribution",
    "LifetimeFit",
    "Limits",
    "MLFit",
    "Model",
    "Note",
    "Path",
    "PosteriorPredictive",
    "Prior",
    "PriorPredictive",
    "PriorSensitivity",
    "Relative",
    "RemainingLife",
    "Requirement",
    "Sites",
    "SystemLife",
    "average",
    "compare",
    "drop_before",
    "exclude",
    "explore",
    "first_of",
    "fit_lifetimes",
    "initiation",
    "list_datasets",
    "load_dataset",
    "load_fit",
    "normalise",
    "planning",
    "read_data",
    "standards",
    "with_history",
]


def __getattr__(name: str) -> Any:
    if name in ("initiation", "planning", "standards"):
        return importlib.import_module(f"{__name__}.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
