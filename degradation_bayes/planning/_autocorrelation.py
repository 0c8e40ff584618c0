"""AR(1) measurement errors, in continuous time so that any schedule may be used."""

from dataclasses import dataclass

import numpy as np

from degradation_bayes._errors import DegradationError


@dataclass(frozen=True)
class Autocorrelation:
    """Two errors of a unit that lie `lag` apart have correlation `value`."""

    value: float
    lag: float

    def matrix(self, times: np.ndarray) -> np.ndarray:
        """Return the correlation matrix of one unit's errors."""
        if (np.diff(times) == 0).any():
            raise DegradationError(
                "With autocorrelation, two readings at the same time have the same error. "
                "List each inspection time once."
            )
        return self.value ** self._lags(times)

    def slope(self, times: np.ndarray) -> np.ndarray:
        """Return the derivative of `matrix` in `value`."""
        return self._lags(times) * self.matrix(times) / self.value

    def _lags(self, times: np.ndarray) -> np.ndarray:
        return np.abs(times[:, None] - times) / self.lag
