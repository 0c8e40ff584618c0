"""The model that users write."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from degradation_bayes._api.checks import ModelCheckDoors
from degradation_bayes._api.files import ModelFileDoors
from degradation_bayes._api.lifetimes import ModelLifetimeDoors
from degradation_bayes._api.plots import ModelPlots
from degradation_bayes._api.results import Given

if TYPE_CHECKING:
    from degradation_bayes._api.classical import MLFit


class Model(ModelCheckDoors, ModelFileDoors, ModelLifetimeDoors, ModelPlots):
    """A degradation model."""

    def given(self, values: Mapping[str, float]) -> Given:
        """Take the parameters as known, to compute F(t), simulate data or plan a test."""
        return Given(self, values)

    def fit_ml(self, data: pd.DataFrame) -> MLFit:
        """Fit by maximum likelihood, with the units' own parameters integrated out."""
        from degradation_bayes._api.classical import fit_ml

        return fit_ml(self, data)
