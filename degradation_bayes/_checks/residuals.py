"""The residuals of a fit, and the effects of its units."""

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._checks.linearised import LinearMixedModel, own_values
from degradation_bayes._checks.remembered import remembered
from degradation_bayes._checks.rows import evenly
from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.likelihood.marginal import unit_modes
from degradation_bayes._life.intervals import Bounds, Estimates, ParameterSets, from_draws, table
from degradation_bayes._life.results.base import Fitted
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.small_matrix import cholesky

_CELLS, _DRAWS = 2_000_000, (100, 1000)
"""The Monte Carlo error of a fitted level is then a few hundredths of a residual's sd."""
MIN_FREEDOM = 0.02
"""A reading or a score with less than this share of its variance left is not standardised."""


def level_draws(fit: Fitted, rows: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Return the tested units' own levels, on the scale of the path: (draws, rows)."""
    values = {name: sets[draws, None] for name, sets in fit.sets.items()}
    own = {name: v[draws] for name, v in own_values(fit).items()}
    level = fit.structure.levels(values, own, fit.readings, rows)
    return np.broadcast_to(level, (len(draws), len(rows)))


def drawn_units(
    model: ModelSpec,
    readings: Readings,
    sets: ParameterSets,
    rng: np.random.Generator,
    copies: int = 1,
) -> dict[str, np.ndarray]:
    """Draw the tested units' random parameters about their modes: (copies times sets, units)."""
    s, modes = model.structure, unit_modes(model, readings, sets)
    root = np.linalg.inv(np.linalg.cholesky(modes.curvature)).mT
    normals = modes.effects + np.matvec(root, rng.standard_normal((copies, *modes.effects.shape)))
    values = {name: np.tile(x, copies)[:, None] for name, x in sets.items()}
    normals = np.moveaxis(np.concatenate(normals), -1, 0)
    drawn = s.unit_parameters(s.local(values, readings.offsets), normals)
    return {name: drawn[name] for name in s.laws}


def _measured(fit: Fitted) -> tuple[np.ndarray, LinearMixedModel]:
    readings = fit.readings
    rows = np.flatnonzero(readings.measured)
    return rows, LinearMixedModel(fit, rows, readings.count[rows])


@remembered
def row_residuals(fit: Fitted) -> pd.DataFrame:
    """Return the residuals' own columns, in the order of the data, indexed by position in it."""
    s, readings = fit.structure, fit.readings
    rows, linear = _measured(fit)
    level = linear.level
    if fit.unit_draws:
        # Medians of parameters that trade off against each other need not lie on a fitting path.
        draws = evenly(fit.uncertainty.size, int(np.clip(_CELLS // len(rows), *_DRAWS)))
        level = np.median(level_draws(fit, rows, draws), axis=0)
    leverage = linear.leverage / readings.count[rows]
    freedom = np.sqrt(np.where(1 - leverage > MIN_FREEDOM, 1 - leverage, np.nan))
    residual = readings.y[rows] - level - linear.shift
    own = residual if s.process is None else readings.y - linear.level
    columns = {"fitted": s.response.inverse(level), "residual": residual, "leverage": leverage}
    columns["standardised"] = linear.innovations(own) / freedom
    if fit.model.response_upper is not None:
        upper = np.where(readings.kind[rows] == Kind.INTERVAL, readings.upper[rows], np.nan)
        columns["standardised_upper"] = linear.standardise(upper - level - linear.shift) / freedom
    return pd.DataFrame(columns, index=readings.row[rows]).sort_index()


def residuals(fit: Fitted) -> pd.DataFrame:
    """Return the rows that were fitted, as given, with their residuals."""
    own = row_residuals(fit)
    given = fit.readings.frame.iloc[own.index]
    given = given.rename(columns={name: f"{name} (data)" for name in own})
    frame = given.assign(**{name: own[name].to_numpy() for name in own})
    frame.attrs = {}
    return frame


def _score_errors(fit: Fitted) -> np.ndarray:
    """Return the sd of each true score about its mode, with the population taken as known."""
    curvature = unit_modes(fit.model, fit.readings, fit.point).curvature[0]
    rows = cholesky(fit.structure.correlation(fit.point))
    factor = np.array([[*row, *[0.0] * (len(rows) - len(row))] for row in rows])
    return np.sqrt(np.einsum("jk,ikl,jl->ij", factor, np.linalg.inv(curvature), factor))


def unit_effects(fit: Fitted, level: float) -> pd.DataFrame:
    """Return each unit's own value of each random parameter, at the reference stress."""
    s, readings, bounds = fit.structure, fit.readings, Bounds(level)
    if not s.laws:
        raise DegradationError(
            "No parameter of this model is random, so its units have no effects of their own. "
            "See residuals(), or add random to a model of repeated measures."
        )
    _, linear = _measured(fit)
    sd, values = linear.score_sd, own_values(fit)
    standardised = linear.scores / np.where(sd**2 > MIN_FREEDOM, sd, np.nan)
    errors = None if fit.unit_draws else _score_errors(fit)
    tables = {}
    for j, (name, law) in enumerate(s.laws.items()):
        if errors is None:
            estimates, kind = from_draws(values[name], bounds), fit.uncertainty.kind
        else:
            steps = special.ndtri(bounds.probabilities)[:, None] * errors[:, j]
            arguments = s.law_arguments(s.local(fit.point, readings.offsets), name)
            ends = law.from_normal(linear.scores[:, j] + steps, *arguments)
            estimates, kind = Estimates(values[name][0], np.nan * ends[0], *ends), "prediction"
        tables[name] = table(estimates, readings.labels, bounds, "real", kind)
        tables[name]["standardised"] = standardised[:, j]
    return pd.concat(tables, names=["parameter"])
