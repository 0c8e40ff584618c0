"""The second of the two steps: a law for each stage, joined into one life."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._data.frames import find_column, listed
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.lifetimes.fit import fit_lifetimes
from degradation_bayes._life.lifetimes.laws import LifeLaw
from degradation_bayes._life.lifetimes.pseudo import LOOSE, NEVER
from degradation_bayes._life.lifetimes.tables import LifeTables, LifetimeFit
from degradation_bayes._life.lifetimes.uncertainty import estimate_of, named
from degradation_bayes._life.uncertainty import Uncertainty
from degradation_bayes._notes import Note, about, concern, warn_of
from degradation_bayes._progress import settle_seed
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes.initiation._selection import ControlChart
from degradation_bayes.initiation._stages import STAGES, TwoStage
from degradation_bayes.initiation._times import NO_GROWTH, stage_times

type Stresses = Mapping[str, str] | Mapping[str, Mapping[str, str]] | None


def given_stage(
    distribution: str,
    values: Mapping[str, float],
    *,
    acceleration: Mapping[str, str] | None = None,
    reference: Mapping[str, float] | None = None,
) -> LifeTables:
    """Return a stage's law with known parameters, named as in `db.fit_lifetimes`.

    Examples
    --------
    >>> first = given_stage("lognormal", {"mu_log": 3.9032, "sigma_log": 0.1366})
    >>> second = given_stage("lognormal", {"mu_log": 3.5245, "sigma_log": 0.3101})
    >>> TwoStage(first, second).reliability(60)["estimate"].round(4).tolist()
    [0.9914]
    """
    law = LifeLaw.of(distribution, acceleration, reference)
    if not isinstance(values, Mapping) or set(values) != set(law.names):
        raise DegradationError(f"values must give exactly {', '.join(law.names)}: {values!r}.")
    if set(law.reference) != set(law.acceleration):
        raise DegradationError("Given values hold at a reference: give one for every stress.")
    point = law.coordinates({name: finite_number(value, name) for name, value in values.items()})
    return LifeTables(law, Uncertainty(named(point), ""))


def fit_stages(
    times: pd.DataFrame,
    distribution: str | Mapping[str, str] = "lognormal",
    method: str = "bayes",
    *,
    initiation: str = "initiation",
    growth: str = "growth",
    acceleration: Stresses = None,
    seed: int | None = None,
) -> TwoStage:
    """Fit a law to the initiation times and one to the growth times, and join them.

    For your own priors or reference stresses, fit each stage with `db.fit_lifetimes` and pass
    both to `TwoStage`.

    Parameters
    ----------
    times
        The table of `stage_times`, or your own with one row for each unit. A column such as
        ``initiation_censoring`` says which times of its stage are censored.
    distribution, method
        As in `db.fit_lifetimes`. The published analysis uses ``"rank_regression"``. For a law
        of each stage's own, give ``{"initiation": ..., "growth": ...}``.
    initiation, growth
        The columns of the two durations.
    acceleration
        The stresses or design variables that move the locations, with their relationships: for
        both stages, or as ``{"initiation": {...}, "growth": {...}}``. By default, the model's.
    seed
        The same seed gives the same intervals.
    """
    columns = [find_column(times, name) for name in (initiation, growth)]
    if "censored" in times:
        raise DegradationError(
            "Column 'censored' does not say which stage it is about. Give each stage its own: "
            f"{initiation}_censoring and {growth}_censoring."
        )
    seed = settle_seed(seed)
    laws, stresses = _by_stage(distribution, None), _by_stage(acceleration, {})
    fits = []
    for k, (stage, column) in enumerate(zip(STAGES, columns, strict=True)):
        with about(f"In the {stage} stage"):
            options = {"time": column, "acceleration": stresses[k], "seed": seed + k}
            fits.append(fit_lifetimes(times, laws[k], method, **options))
    warn_of(notes := [*_doubtful(times), *_dependent(*fits)])
    return TwoStage(*fits, times=times.copy(), notes=notes)


def two_step(
    model: ModelSpec,
    data: pd.DataFrame,
    threshold: float,
    *,
    chart: ControlChart | None = None,
    baseline: float | None = None,
    distribution: str | Mapping[str, str] = "lognormal",
    method: str = "bayes",
    acceleration: Stresses = None,
    seed: int | None = None,
) -> TwoStage:
    """Run the two-step method of Guo et al. (2013): `stage_times`, and then `fit_stages`."""
    times = stage_times(model, data, threshold, chart=chart, baseline=baseline)
    return fit_stages(times, distribution, method, acceleration=acceleration, seed=seed)


def _by_stage(setting: Any, missing: Any) -> list[Any]:
    """Return a setting for each stage, from one for both or a mapping by stage."""
    if not isinstance(setting, Mapping) or not set(setting) & set(STAGES):
        return [setting, setting]
    for name in setting:
        if name not in STAGES:
            raise unknown("stage", name, STAGES)
    return [setting.get(name, missing) for name in STAGES]


def _doubtful(times: pd.DataFrame) -> list[Note]:
    if "flag" not in times or not (odd := times["flag"].isin([LOOSE, NEVER, NO_GROWTH])).any():
        return []
    return [
        concern(
            "initiation.poor_path",
            f"The growth path suits unit {listed(times.index[odd])} poorly "
            f"({listed(times['flag'][odd].unique())}). See plot_growth, or use joint_model.",
        )
    ]


def _dependent(*fits: LifetimeFit) -> list[Note]:
    """Test the independence of the stages, on the units that show both exactly."""
    from scipy import stats

    residuals = {}
    for stage, fit in zip(STAGES, fits, strict=True):
        sample = fit.sample
        z = fit.law.at(estimate_of(fit.uncertainty), sample.offsets).standard(sample.time)[0]
        residuals[stage] = pd.Series(z, sample.row)[sample.kind == Kind.EXACT]
    pairs = pd.DataFrame(residuals).dropna().to_numpy()
    if len(pairs) < 8 or not np.ptp(pairs, axis=0).all():
        return []
    test = stats.spearmanr(*pairs.T)
    if test.pvalue >= 0.01:
        return []
    return [
        concern(
            "initiation.dependent_stages",
            f"Initiation and growth times are correlated (rank correlation {test.statistic:.2f}), "
            "but the two-step method takes them as independent, so the spread of life is too "
            f"{'small' if test.statistic > 0 else 'large'}. Use joint_model, which allows for it.",
        )
    ]
