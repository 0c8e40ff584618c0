"""The questions that are put to the files in `every_kind`, which may have several responses."""

import warnings
from pathlib import Path

from promises import saved

import degradation_bayes as db

FOLDER = Path(__file__).parent / "every_kind"


def load(path):
    """Open a file. The chains are short to keep it small, so they may fail their checks."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", db.ConvergenceWarning)
        return db.load_fit(path)


def answers(fit, question):
    """Return what a fit holds and says, as plain values by topic."""
    if not isinstance(fit.model, db.Joint):
        return saved.answers(fit, question)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", db.DegradationWarning)
        life = fit.failure_time(question["threshold"], at=question["at"])
        tables = {
            "summary": fit.summary(),
            "cdf": life.cdf(question["times"]),
            "quantile": life.quantile([0.1, 0.5]),
        }
    if hasattr(type(fit), "priors"):
        tables["priors"] = fit.priors
    found = {
        topic: {"index": [str(label) for label in table.index]} | table.to_dict("list")
        for topic, table in tables.items()
    }
    scalars = ("seed", "log_likelihood", "aic")
    found["scalars"] = {n: [getattr(fit, n)] for n in scalars if hasattr(type(fit), n)}
    for name, threshold in question["threshold"].items():
        at = question["at"] if fit[name].model.acceleration else None
        own = saved.answers(fit[name], question | {"threshold": threshold, "at": at})
        found |= {f"{name}.{topic}": x for topic, x in own.items() if topic != "text"}
    return found
