"""The results that users hold: each is a result from below, with the doors that suit it."""

from degradation_bayes._api.checks import CheckDoors, PosteriorCheckDoors
from degradation_bayes._api.files import FileDoors
from degradation_bayes._api.life import LifeDoors
from degradation_bayes._api.plots import FitPlots, PosteriorPlots, ResultPlots
from degradation_bayes._api.sensitivity import SensitivityDoors
from degradation_bayes._results.base import Known
from degradation_bayes._results.imported import Imported


class Given(Known, LifeDoors, ResultPlots):
    """A model with known parameter values, from `Model.given`."""


class Draws(Imported, LifeDoors, ResultPlots):
    """A posterior that was sampled elsewhere, from `Model.from_draws`."""


class FitDoors(CheckDoors, FileDoors, FitPlots, LifeDoors, ResultPlots):
    """What every result that came from data can do."""


class Fit(PosteriorCheckDoors, PosteriorPlots, SensitivityDoors, FitDoors):
    """The posterior of a model, from `Model.fit`."""
