"""A model written as its equations."""

from __future__ import annotations

from typing import TYPE_CHECKING

from degradation_bayes._spec.parameters import THRESHOLD, acceleration_name
from degradation_bayes._text import Block, Lines

if TYPE_CHECKING:
    from degradation_bayes._spec.model import ModelSpec


def equations(model: ModelSpec) -> list[str]:
    """Return the lines that state a model, without its priors."""
    s = model._structure
    clock = s.time.text(model.time)
    if s.origin:
        clock = f"({clock} - {s.time.text(f'{s.origin:g}')})"
    law = model.error + (f"(df={model.error_df:g})" if s.error.df else "")
    lines = [
        f"{s.response.text(model.response)} = level + sigma * error,  error ~ {law}",
        f"level = {s.path._text(s.sign)}",
        f"u = {'AF * ' if s.stresses else ''}{clock}",
    ]
    if s.stresses:
        terms = "".join(f" - {acceleration_name(c)} * (x[{c}] - x0[{c}])" for c in s.stresses)
        lines.append(f"AF = exp(-{terms[3:]})")
    for column, relationship in s.relationships.items():
        where = f"{column} = {s.reference[column]:g}" if column in s.reference else "the mean of x"
        lines.append(f"x[{column}] = {relationship.template.format(column)},  x0 at {where}")
    lines += [f"{name} = {value:g} (fixed)" for name, value in s.fixed.items()]
    for name, unit_law in s.laws.items():
        arguments = ", ".join(unit_law.names(name))
        lines.append(f"{name} ~ {model.random[name]}({arguments}) for each {model.unit}")
    if len(s.laws) > 1:
        rhos = ", ".join(p.name for p in s.every if p.role == "correlation")
        lines.append(f"correlated by {rhos}" if rhos else "independent of each other")
    if s.threshold_law is not None:
        arguments = ", ".join(s.threshold_law.names(THRESHOLD))
        lines.append(f"fails at a level ~ {model.threshold_law}({arguments}): {model.failed}")
    if model.censoring is not None:
        lines.append(f"censoring from column {model.censoring}")
    if model.count is not None:
        lines.append(f"repeats of a row from column {model.count}")
    return lines


def title(model: ModelSpec) -> str:
    """Return a model's one-line description."""
    kind = "Destructive" if model.unit is None else "Repeated-measures"
    return f"{kind} degradation model: {model._structure.path.name} path, {model.direction}"


def blocks(model: ModelSpec) -> list[Block]:
    """Return a model's equations and priors, for its text and HTML."""
    priors = [f"{name} ~ {prior}  [yours]" for name, prior in model.priors.items()]
    defaults = [name for name in model.parameter_names if name not in model.priors]
    if defaults:
        priors.append(f"defaults, scaled to the data when it is fitted: {', '.join(defaults)}")
    return [Lines(equations(model)), "Priors", Lines(priors)]
