"""One model of all the readings, with a latent initiation time for each unit."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from degradation_bayes._data.columns import model_columns
from degradation_bayes._data.design import prepare
from degradation_bayes._data.frames import counted, with_notes
from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError, unknown, warn
from degradation_bayes._fit import Fit
from degradation_bayes._life.intervals import LEVEL
from degradation_bayes._life.lifetimes.laws import LifeLaw
from degradation_bayes._life.lifetimes.tables import LifeTables
from degradation_bayes._life.lifetimes.uncertainty import named
from degradation_bayes._life.uncertainty import Uncertainty
from degradation_bayes._model import Model
from degradation_bayes._notes import Note, concern
from degradation_bayes._spec.parameters import acceleration_name
from degradation_bayes._spec.paths import PATHS
from degradation_bayes._spec.prior import Prior
from degradation_bayes._spec.support import Method, require
from degradation_bayes.initiation._delayed import INITIATION, Delayed
from degradation_bayes.initiation._times import check_growth_model

_LAWS = ("lognormal", "weibull")


class JointFit(Fit):
    """The posterior of a `JointModel`. It does all that any `Fit` does."""

    @classmethod
    def sample(cls, *arguments: Any, **options: Any) -> Self:
        fit = super().sample(*arguments, **options)
        if (started := fit.initiation_times()["started"].sum()) < min(3, fit.readings.units - 0.5):
            message = concern(
                "weak_data.few_started",
                f"Only about {started:.0f} of the units started during the test, so the answer "
                "rests on the priors. Test for longer, or give priors of your own.",
            )
            fit.readings = dataclasses.replace(fit.readings, notes=(*fit.readings.notes, message))
            warn(message)
        return fit

    @property
    def initiation(self) -> LifeTables:
        """The law of the initiation time, with `cdf`, `reliability`, `quantile` and `summary`."""
        model, s = self.model, self.structure
        law = LifeLaw.of(model.random[INITIATION], model.acceleration, s.reference)
        slopes = [s.value(self.sets, acceleration_name(column)) for column in s.stresses]
        columns = np.broadcast_arrays(*s.law_arguments(self.sets, INITIATION), *slopes)
        draws = law.coordinates(dict(zip(law.names, columns, strict=True))).T
        return LifeTables(law, Uncertainty(named(draws)), self._method)

    def initiation_times(self, level: float = LEVEL, side: str = "both") -> pd.DataFrame:
        """Return each unit's initiation time at its own stress.

        `started` is the probability that it had started by its last reading.
        """
        r, columns = self.readings, {name: v[:, None] for name, v in self.sets.items()}
        factor = np.exp(self.structure.log_acceleration(columns, r.offsets))
        times = self.unit_values()[INITIATION] / factor
        table = self.uncertainty.table(lambda sets: times, "positive", r.labels, level, side)
        table["started"] = (times < r.tau[r.starts[1:] - 1]).mean(axis=0)
        return table


class JointModel(Model):
    """A degradation model whose units each stay flat until their own initiation time.

    Make one with `joint_model`. It does all that any `db.Model` does.
    """

    _fit = JointFit

    def code(self) -> str:
        path: Any = self.path
        own = {name: x for name, x in self.priors.items() if INITIATION in name}
        growth = Model.from_dict(
            self.to_dict()
            | {
                "path": next((n for n, x in PATHS.items() if x == path.growth), path.growth),
                "time_transform": "identity" if path.power == 1 else path.power,
                "random": {name: law for name, law in self.random.items() if name != INITIATION},
                "priors": {name: x for name, x in self.priors.items() if name not in own},
            }
        )
        priors = f", priors={ {name: x.to_dict() for name, x in own.items()}!r}" * bool(own)
        return f"db.initiation.joint_model({growth.code()}, {self.random[INITIATION]!r}{priors})"

    def _prepare(self, data: pd.DataFrame, quiet: bool = False) -> tuple[Self, Readings]:
        require(Method.INITIATION, self)
        return prepare(*_with_silent_start(self, data), quiet)


def joint_model(
    model: Model, distribution: str = "lognormal", *, priors: Mapping[str, Prior] | None = None
) -> JointModel:
    """Put a random initiation time in front of a model's path.

    A unit stays at the path's starting level until its own `initiation`, and then follows the
    path on a clock that starts there. Initiation is correlated with the other random parameters,
    unless the model has ``correlated=False``. A stress speeds up both stages by the same factor.

    Parameters
    ----------
    model
        The growth stage: any path with a finite starting level, which is the baseline.
    distribution
        The law of the initiation time: ``"lognormal"`` or ``"weibull"``.
    priors
        Priors to add to the model's, such as for `mu_log_initiation`.

    Examples
    --------
    >>> leak = Model(response="psi", time="days", unit="pump", random={"rate": "lognormal"})
    >>> joint_model(leak).parameter_names[:3]
    ('initial', 'mu_log_rate', 'mu_log_initiation')
    """
    check_growth_model(model)
    if distribution not in _LAWS:
        raise unknown("distribution", distribution, _LAWS)
    if model.time_origin:
        raise DegradationError(
            "Each unit's growth starts at its own initiation, so time_origin has no place here. "
            "Leave it out."
        )
    s = model.structure
    joint = JointModel.from_dict(
        model.to_dict()
        | {
            "path": Delayed(s.path, s.time.power),
            "time_transform": "identity",
            "random": {**model.random, INITIATION: distribution},
        }
    )
    return joint if priors is None else joint.replace(priors={**model.priors, **priors})


def _with_silent_start[M: Model](model: M, data: pd.DataFrame) -> tuple[M, pd.DataFrame]:
    """Treat a baseline that is recorded without error as "nothing seen yet".

    Taken as exact, such readings would shrink the error of the growth readings towards 0.
    """
    s, frame = model.structure, model_columns(model, data)
    y, aged = s.response.forward(frame[model.response]), (frame[model.time] > 0).to_numpy()
    kinds = frame[model.censoring].to_numpy() if model.censoring else np.full(len(y), "exact")
    exact = (kinds == "exact") & ~np.isnan(y)
    if not exact.any():
        return model, data
    floor = s.sign * np.min(s.sign * y[exact])
    silent = exact & aged & (y == floor)
    if silent.sum() < max(3, 0.05 * exact.sum()):
        return model, data
    trials = {name: s.fixed.get(name, np.array([0.6, 1.3])) for name in s.path.parameters}
    shown = f"{s.response.inverse(floor):g}"
    if not np.allclose(s.path.level(0.0, trials, s.sign), floor, rtol=1e-9, atol=0):
        # On a noisy baseline that is merely rounded, the extreme value is not the commonest.
        if silent.sum() >= np.unique(y[exact & aged], return_counts=True)[1].max():
            words = (
                f"{counted(silent.sum(), 'reading')} equal {shown} exactly, which makes the error "
                f"look too small. If that is the baseline, fix the start of the path at {floor:g}."
            )
            warn(concern("initiation.exact_baseline", words))
        return model, data
    column, side = model.censoring or "censoring", "left" if s.sign > 0 else "right"
    note = Note(
        "initiation.silent_start",
        f"{counted(silent.sum(), 'reading')} equal the baseline of {shown} exactly. They say that "
        f"no growth was seen, not how large the error is, so they count as {side}-censored there.",
    )
    marked = frame.assign(**{column: np.where(silent, side, kinds)})
    return model.replace(censoring=column), with_notes(marked, note)
