"""One simulated test of any model, fitted by maximum likelihood."""

import pandas as pd

from degradation_bayes._classical.likelihood import find_maximum
from degradation_bayes._data.design import prepare
from degradation_bayes._errors import DegradationError
from degradation_bayes.planning._replicates import Truth


def refit(truth: Truth, frame: pd.DataFrame) -> dict[str, float]:
    """Return the estimates, found from the true values; nothing if there is no clear maximum."""
    try:
        top = find_maximum(*prepare(truth.analysis, frame, quiet=True), truth.values)
    except DegradationError:
        return {}
    return top.values if top.quadratic else {}
