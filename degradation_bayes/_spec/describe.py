"""A model written as its equations."""

from __future__ import annotations

from typing import TYPE_CHECKING

from degradation_bayes._spec import rate_or_life
from degradation_bayes._text import Block, Lines

if TYPE_CHECKING:
    from degradation_bayes._spec.model import ModelSpec


def equations(model: ModelSpec) -> list[str]:
    """Return the lines that state a model, without its priors."""
    s = model.structure
    lines = [
        *s.observation.equations(),
        f"level = {s.path.equation(s.sign)}",
        *model.references.equations(),
        *s.clock.equations(),
        *rate_or_life.equations(s),
        *(f"{name} = {value:g} (fixed)" for name, value in s.fixed.items()),
        *s.effects.equations(),
        *s.groups.equations(),
        *s.subpopulation.equations(),
        *(s.failure.equations() if s.failure else ()),
    ]
    if model.censoring is not None:
        lines.append(f"censoring from column {model.censoring}")
    if model.count is not None:
        lines.append(f"repeats of a row from column {model.count}")
    return lines


def title(model: ModelSpec) -> str:
    """Return a model's one-line description."""
    kind = "Destructive" if model.unit is None else "Repeated-measures"
    s = model.structure
    process = f"{s.process.increments.title} process on the " if s.process else ""
    return f"{kind} degradation model: {process}{s.path.name} path, {model.direction}"


def blocks(model: ModelSpec) -> list[Block]:
    """Return a model's equations and priors, for its text and HTML."""
    priors = [f"{name} ~ {prior}  [yours]" for name, prior in model.priors.items()]
    defaults = [name for name in model.parameter_names if name not in model.priors]
    if defaults:
        priors.append(f"defaults, scaled to the data when it is fitted: {', '.join(defaults)}")
    return [Lines(equations(model)), "Priors", Lines(priors)]
