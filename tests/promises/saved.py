"""The saved fits of the release, and the questions that are put to each."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import degradation_bayes as db

RELEASE = Path(__file__).parent / "release"


def gompertz(u, span, lag, rate):
    return span * np.exp(-lag * np.exp(-rate * u))


GOMPERTZ = db.Path(gompertz, positive=["span", "lag", "rate"])


def load(name):
    """Open a file. The chains are short to keep it small, so they may fail their checks."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", db.ConvergenceWarning)
        path = GOMPERTZ if "custom" in name else None
        return db.load_fit(RELEASE / f"{name}.nc", custom_path=path)


def held_types():
    """Return the classes that users meet only as attributes, by the way that leads to each."""
    return {
        "Fit.diagnostics": type(load("posterior_destructive").diagnostics),
        "MLFit.diagnostics": type(load("ml_repeated").diagnostics),
        "JointFit.initiation": type(load("posterior_initiation").initiation),
    }


def answers(fit, question):
    """Return what a fit holds and says, as plain values by topic."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", db.DegradationWarning)
        life = fit.failure_time(question["threshold"], at=question["at"])
        found = {
            "summary": fit.summary(),
            "cdf": life.cdf(question["times"]),
            "quantile": life.quantile([0.1, 0.5]),
            "data": fit.data,
        }
    if fit.model.random:
        found["unit_effects"] = fit.unit_effects()
    for name in ("priors", "covariance", "replicates"):
        if hasattr(type(fit), name) and getattr(fit, name) is not None:
            found[name] = getattr(fit, name)
    if hasattr(type(fit), "initiation"):
        found["initiation_times"] = fit.initiation_times()
        found["initiation"] = fit.initiation.quantile([0.1, 0.5])
    found = {name: _plain(table) for name, table in found.items()}
    if hasattr(type(fit), "idata"):
        for group in fit.idata.children.values():
            # Weighted by position, so that the order of chains, draws and units counts too.
            found[group.name] = {
                name: [*x.shape, float(np.sqrt(1 + np.arange(x.size)) @ x.values.ravel())]
                for name, x in group.data_vars.items()
                if x.dtype.kind in "biuf"
            }
    scalars = ("seed", "log_likelihood", "aic", "bic", "failed", "stop_at")
    found["scalars"] = {n: [getattr(fit, n)] for n in scalars if hasattr(type(fit), n)}
    found["text"] = {
        "class": [type(fit).__name__, type(fit.model).__name__],
        "notes": list(fit.notes),
        "parameters": list(fit.model.parameter_names),
        "priors": [f"{name}: {prior}" for name, prior in fit.model.priors.items()],
    }
    return found


def _plain(table):
    columns = {str(name): column.tolist() for name, column in pd.DataFrame(table).items()}
    return {"index": [str(label) for label in table.index]} | columns
