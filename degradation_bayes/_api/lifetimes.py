"""Doors to pseudo failure times and life distributions."""

import pandas as pd

from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._workflows.pseudo import pseudo_failure_times


class ModelLifetimeDoors(ModelSpec):
    def pseudo_failure_times(
        self, data: pd.DataFrame, threshold: float, *, horizon: float | None = None
    ) -> pd.DataFrame:
        """Fit the path to each unit alone, and find where it meets the threshold.

        Each unit gets its own value of every path parameter that is not `fixed`, by least
        squares on the scale of the path. Censored readings, and an error law that is not normal,
        are fitted by maximum likelihood. Times and parameters hold at the unit's own stress.

        Parameters
        ----------
        data
            The readings.
        threshold
            The level at which a unit fails, in the data's own units.
        horizon
            The longest time to extrapolate to. Later crossings, and paths that never cross, are
            censored there. Without it, a path that never crosses is censored at its last reading.

        Returns
        -------
        DataFrame
            One row for every unit, which `fit_lifetimes` accepts as it is: `time`, `censored`,
            `flag`, the unit's stresses, its path parameters and its residual sd `sigma`. The
            flag is empty, or says why the time is censored or doubtful.
        """
        return pseudo_failure_times(self, data, threshold, horizon)
