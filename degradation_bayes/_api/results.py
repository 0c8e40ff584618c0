"""The results that users hold: each is a result from below, with the doors that suit it."""

from degradation_bayes._api.checks import CheckDoors, PosteriorCheckDoors
from degradation_bayes._api.files import FileDoors
from degradation_bayes._api.life import LifeDoors
from degradation_bayes._api.plots import FitPlots, PosteriorPlots, ResultPlots
from degradation_bayes._api.sensitivity import SensitivityDoors
from degradation_bayes._results.base import Known


class Given(Known, LifeDoors, ResultPlots):
    """A model with known parameter values, from `Model.given`."""


class FitDoors(CheckDoors, FileDoors, FitPlots, LifeDoors, ResultPlots):
    """What every result that came from data can do."""


class Fit(PosteriorCheckDoors, PosteriorPlots, SensitivityDoors, FitDoors):
    """The posterior of a model, from `Model.fit`."""
