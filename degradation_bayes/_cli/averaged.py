"""The `[[average]]` tables of an analysis: other models, as changes to its `[model]`."""

from collections.abc import Callable, Iterator
from typing import Any

from degradation_bayes._errors import DegradationError
from degradation_bayes._explore.average import Average, average, each_fitted
from degradation_bayes._explore.result import name_of
from degradation_bayes._life.question import Question
from degradation_bayes._model import Model
from degradation_bayes._notes import about, warn_of
from degradation_bayes._output.saving.analysis import Analysis, in_toml_words
from degradation_bayes._output.saving.toml_tables import as_list
from degradation_bayes._spec.frozen import finite_number


def changes(first: Model, other: Model) -> dict[str, Any]:
    """Return the table that makes one model of another."""
    default = Model(response=first.response, time=first.time).to_dict()
    old, new = (default | model.to_dict() for model in (first, other))
    changed = [key for key in old | new if new.get(key) != old.get(key)]
    dropped = [key for key in changed if new.get(key) is None]
    return {k: new[k] for k in changed if k not in dropped} | (
        {"without": dropped} if dropped else {}
    )


def fitted(analysis: Analysis[Model], fit: Callable[[Model, dict[str, int]], Any]) -> Average:
    """Fit the models, and join them. `[model]` has the weight that the others leave."""
    with about(str(analysis.path)), in_toml_words():
        members, first = list(_members(analysis)), analysis.model
        given = [weight for _, weight in members if weight is not None]
        if given and (len(given) < len(members) or min(given) < 0 or sum(given) > 1):
            raise DegradationError(
                "Give every [[average]] a weight, or none. They must add up to at most 1, and "
                "[model] has the rest."
            )
    models: dict[str, Model] = {}
    for number, model in enumerate([first, *(model for model, _ in members)], start=1):
        name = name_of(model, first.acceleration)
        models[f"{name} ({number})" if name in models else name] = model
    fits = each_fitted(models, fit)
    result = average(
        fits, dict(zip(fits, [1 - sum(given), *given], strict=True)) if given else None
    )
    warn_of([*result.notes, *result.diagnostics.problems])
    return result


def put_to_first(analysis: Analysis[Model], question: Question) -> Question:
    """Return a question without the columns that only an `[[average]]` has."""
    if "average" not in analysis.tables:
        return question
    with in_toml_words():
        others = [model.structure for model, _ in _members(analysis)]
    return question.for_one_of(analysis.model.structure, others)


def _members(analysis: Analysis[Model]) -> Iterator[tuple[Model, float | None]]:
    for table in as_list(analysis.tables["average"]):
        if not isinstance(table, dict):
            raise DegradationError("Head each model of the average with [[average]].")
        own, shared = dict(table), dict(analysis.tables["model"])
        for key in as_list(own.pop("without", [])):
            if shared.pop(str(key), None) is None:
                raise DegradationError(f"[[average]] without names {key!r}, which [model] lacks.")
        weight = finite_number(own.pop("weight"), "weight") if "weight" in own else None
        yield Model.from_dict(shared | own), weight
