"""AR(1) measurement errors, in continuous time so that any schedule may be used."""

from dataclasses import dataclass

import numpy as np

from degradation_bayes._data.layout import check_distinct


@dataclass(frozen=True)
class Autocorrelation:
    """Two errors of a unit that lie `lag` apart have correlation `value`."""

    value: float
    lag: float

    def matrix(self, times: np.ndarray) -> np.ndarray:
        """Return the correlation matrix of one unit's errors."""
        return self.value ** (lags(times) / self.lag)

    def slope(self, times: np.ndarray) -> np.ndarray:
        """Return the derivative of `matrix` in `value`."""
        return lags(times) / self.lag * self.matrix(times) / self.value


def lags(times: np.ndarray) -> np.ndarray:
    """Return the time between each pair of one unit's readings."""
    check_distinct(times)
    return np.abs(times[:, None] - times)
