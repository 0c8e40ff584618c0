"""The procedures that a regulator or a materials lab expects, each beside a Bayesian answer.

Each function says exactly what it computes. None is certified by any body.
"""

from degradation_bayes.standards._shelf_life import ShelfLife, shelf_life
from degradation_bayes.standards._thermal_index import ThermalIndex, thermal_index

__all__ = ["ShelfLife", "ThermalIndex", "shelf_life", "thermal_index"]
