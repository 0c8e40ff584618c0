"""The models of the worked examples, from models/."""

from pathlib import Path

import pandas as pd

import degradation_bayes as db
from reproduction.figures import SEED

MODELS = Path(__file__).resolve().parents[2] / "models"


def model(name: str) -> db.Model:
    """Return the model of a worked example."""
    return db.Model.from_toml(MODELS / f"{name}.toml")


def posterior(model: db.Model, data: pd.DataFrame) -> db.Fit:
    """Fit with the default priors and settings."""
    return model.fit(data, seed=SEED, progress=False)
