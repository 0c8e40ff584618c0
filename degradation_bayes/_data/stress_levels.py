"""Whether a test's conditions can show the effect of each stress."""

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import acceleration_name


def unidentified(model: ModelSpec, readings: Readings) -> list[str]:
    """Name the stresses whose effects the test cannot show. Those with a prior are tried last."""
    tested = dict(zip(model.acceleration, readings.tested, strict=False))
    columns, found = [np.ones(readings.tested.shape[1])], []
    for name in sorted(tested, key=lambda name: acceleration_name(name) in model.priors):
        if acceleration_name(name) in model.fixed:
            continue
        offsets = tested[name]
        more = [*columns, (offsets - offsets.mean()) / offsets.std()] if np.ptp(offsets) else []
        if more and np.linalg.matrix_rank(np.array(more), rtol=1e-8) == len(more):
            columns = more
        else:
            found.append(name)
    return found


def check_stress_levels(model: ModelSpec, readings: Readings, by_priors: bool = False) -> None:
    """Refuse an effect that the test cannot show, unless `by_priors` and it has a prior."""
    for name in unidentified(model, readings):
        coefficient = acceleration_name(name)
        if coefficient not in model.priors:
            known = f"priors={{{coefficient!r}: db.Prior.between(low, high)}}"
            remedy = f"or say what is known of it, for model.fit: {known}."
        elif by_priors:
            continue
        else:
            remedy = "or use model.fit: maximum likelihood takes nothing from its prior."
        if np.ptp(readings.tested[list(model.acceleration).index(name)]) == 0:
            level = readings.stresses(model.structure)[name].iloc[0]
            raise DegradationError(
                f"Column {name!r} has one stress level only ({level:g}), so its effect cannot be "
                f"estimated. Add data at another level, remove it from acceleration, {remedy}"
            )
        raise DegradationError(
            f"Column {name!r} moves in step with the other stresses, so their effects cannot "
            f"be told apart. Add a condition that changes it alone, {remedy}"
        )
