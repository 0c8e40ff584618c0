"""Plan a degradation test: how many units, how often, at which stress and at what cost.

Every function takes planning values (`Model.given`, an ML fit, a posterior, or `Assumptions`
around one of them) and a target to estimate. The methods follow Weaver, Meeker, Escobar and
Wendelberger (2011), "Methods for planning repeated measures degradation studies".
"""

from degradation_bayes._checks.demonstration import Demonstration
from degradation_bayes._data.plan import Group, Plan
from degradation_bayes.planning._accuracy import AccuracyStudy, accuracy_study
from degradation_bayes.planning._allocation import Allocation, allocate
from degradation_bayes.planning._assumptions import Assumptions
from degradation_bayes.planning._assurance import Assurance, assurance
from degradation_bayes.planning._cost import Cost
from degradation_bayes.planning._grid import Grid, Optimum
from degradation_bayes.planning._precision import (
    Bands,
    Comparison,
    bands,
    compare,
    information,
    standard_error,
)
from degradation_bayes.planning._sensitivity import Sensitivity, sensitivity
from degradation_bayes.planning._simple import cheapest, grid, most_precise
from degradation_bayes.planning._simulation import Simulation, simulate
from degradation_bayes.planning._targets import (
    DegradationQuantile,
    FailureProbability,
    FailureQuantile,
    Parameter,
)

__all__ = [
    "AccuracyStudy",
    "Allocation",
    "Assumptions",
    "Assurance",
    "Bands",
    "Comparison",
    "Cost",
    "DegradationQuantile",
    "Demonstration",
    "FailureProbability",
    "FailureQuantile",
    "Grid",
    "Group",
    "Optimum",
    "Parameter",
    "Plan",
    "Sensitivity",
    "Simulation",
    "accuracy_study",
    "allocate",
    "assurance",
    "bands",
    "cheapest",
    "compare",
    "grid",
    "information",
    "most_precise",
    "sensitivity",
    "simulate",
    "standard_error",
]
