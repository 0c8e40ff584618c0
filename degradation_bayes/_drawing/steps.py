"""The steps of stress, in a strip under the readings."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from degradation_bayes._data import logs
from degradation_bayes._data.conditions import ConditionGroups
from degradation_bayes._drawing import style
from degradation_bayes._spec.model import ModelSpec

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEIGHT, _GAP = 0.24, 0.05
_MOST_PROFILES = 12


def draw_steps(ax: Axes, model: ModelSpec, conditions: ConditionGroups) -> None:
    """Add a strip for each stress that changes. The strips take over the time axis."""
    if not model.varying_stress:
        return
    frame = conditions.frame
    middles = {name: float(frame[name].median()) for name in model.acceleration}
    model = model.replace(reference=middles | dict(model.reference))
    s, histories = model.structure, logs.Histories(model, frame)
    limits, label, last = ax.get_xlim(), ax.get_xlabel(), ax
    for row, name in enumerate(s.stresses):
        box = (0.0, -(row + 1) * (_HEIGHT + _GAP), 1.0, _HEIGHT)
        strip = style.dress(ax.inset_axes(box, sharex=ax))
        for number, profile in list(enumerate(histories.profiles))[:_MOST_PROFILES]:
            end = frame[model.time][histories.profile == number].max()
            stress = logs.in_units(s, profile.offsets)[name]
            width = 1.2 if len(stress) < 200 else 0.4
            times = np.r_[s.origin + profile.starts, end]
            strip.step(
                times, [*stress, stress[-1]], where="post", color=style.GREY, linewidth=width
            )
        strip.margins(y=0.15)
        strip.locator_params(axis="y", nbins=3)
        strip.set_ylabel(style.literal(style.label(model, name)), fontsize=9)
        last.tick_params(labelbottom=False)
        last = strip
    ax.set(xlabel="", xlim=limits)
    last.set_xlabel(label)
