"""Degradation that starts only after an initiation time.

`two_step` is the method of Guo, Gerokostopoulos, Liao and Niu (2013): predict each unit's
initiation and failure, fit a law to each stage, and add the stages. `joint_model` fits all the
readings at once, with a latent initiation time for each unit.
"""

from degradation_bayes.initiation._joint import JointFit, JointModel, joint_model
from degradation_bayes.initiation._plots import plot_growth
from degradation_bayes.initiation._selection import ControlChart
from degradation_bayes.initiation._stages import TwoStage
from degradation_bayes.initiation._times import growth_readings, stage_times
from degradation_bayes.initiation._two_step import fit_stages, given_stage, two_step

__all__ = [
    "ControlChart",
    "JointFit",
    "JointModel",
    "TwoStage",
    "fit_stages",
    "given_stage",
    "growth_readings",
    "joint_model",
    "plot_growth",
    "stage_times",
    "two_step",
]
