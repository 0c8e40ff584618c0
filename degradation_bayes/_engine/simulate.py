"""Simulate readings from known population values."""

import numpy as np
import pandas as pd

from degradation_bayes._data.plan import Plan
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.structure import Structure, Values


def draw_rows(
    structure: Structure,
    values: Values,
    tau: np.ndarray,
    unit: np.ndarray,
    offsets: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Draw new units, and return each row's actual level and reading, on the scale of the path.

    `offsets` is by stress and unit. Values of shape (sets, 1) give results of (sets, rows).
    """
    sets = np.broadcast_shapes(*(np.shape(value) for value in values.values()))[:-1]
    normals = rng.standard_normal((len(structure.laws), *sets, offsets.shape[1]))
    drawn = structure.unit_parameters(values, normals)
    by_row = {n: v[..., unit] if n in structure.laws else v for n, v in drawn.items()}
    level = structure.level(values, by_row, tau, offsets[:, unit])
    error = structure.error.from_normal(rng.standard_normal((*sets, len(tau))))
    return level, level + structure.value(values, "sigma") * error


def simulate(model: ModelSpec, values: Values, plan: Plan, seed: int) -> pd.DataFrame:
    """Return one simulated test, with the model's column names."""
    s = model._structure
    groups = [group for group in plan.groups for _ in range(group.units)]
    unit = np.repeat(np.arange(len(groups)), [len(group.times) for group in groups])
    time = np.concatenate([group.times for group in groups])
    offsets = np.repeat(
        [s.offsets(group.at) for group in plan.groups], [g.units for g in plan.groups], axis=0
    ).T
    _, y = draw_rows(s, values, s.tau(time), unit, offsets, np.random.default_rng(seed))
    columns = {} if model.unit is None else {model.unit: unit + 1}
    columns |= {name: np.array([group.at[name] for group in groups])[unit] for name in s.stresses}
    frame = pd.DataFrame(columns | {model.time: time, model.response: s.response.inverse(y)})
    frame.attrs["notes"] = [f"These data are simulated (seed {seed})."]
    return frame
