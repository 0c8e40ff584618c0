"""Where a search starts, and the variants of a model that it tries next."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import pandas as pd

from degradation_bayes._checks.errors import KEYWORDS
from degradation_bayes._checks.variants import (
    other_relationships,
    usual_law,
    with_keywords,
    with_one_more_random,
)
from degradation_bayes._data.columns import model_columns
from degradation_bayes._data.direction import direction_of
from degradation_bayes._data.frames import find_column, folded
from degradation_bayes._data.scales import stated_scale
from degradation_bayes._data.vocabulary import role_of
from degradation_bayes._errors import DegradationError
from degradation_bayes._model import Model
from degradation_bayes._spec.model import ModelSpec

_SEARCHED = ("path", "response_transform", "time_transform", "random", "acceleration", "priors")
_USUAL_RANDOM = {"initial": "normal", "rate": "lognormal"}


def straight_line(
    data: pd.DataFrame, stresses: Mapping[str, str] | Sequence[str], keywords: Mapping[str, Any]
) -> Model:
    """Return the straight line from which every candidate is made."""
    if keywords.get("subpopulation"):
        raise DegradationError(
            "explore does not take subpopulation, which maximum likelihood cannot fit. Explore "
            "without it, and then set it on the result's best."
        )
    for name in keywords.keys() & _SEARCHED:
        remedy = (
            "Give it as stresses." if name == "acceleration" else "Set it on the result's best."
        )
        raise DegradationError(f"explore does not take {name}. {remedy}")
    named = stresses if isinstance(stresses, Mapping) else dict.fromkeys(stresses, "linear")
    model = Model.from_dict({**keywords, "acceleration": named})
    frame, origin = model_columns(model, data), model.time_origin
    fixed, random = dict(model.fixed), dict[str, str]()
    if model.unit is not None:
        starts = frame.loc[frame[model.time] == origin, model.response].dropna()
        shifted = any("initial" in n for n in (*model.batches.values(), *model.covariates.values()))
        bounded = model.censoring and (frame[model.censoring][starts.index] != "exact").any()
        estimated = shifted or bounded or keywords.get("fixed") == {}
        if len(starts) > 1 and starts.nunique() == 1 and not estimated:
            fixed.setdefault("initial", float(starts.iloc[0]))
        if frame[model.unit].nunique() > 1:
            random = {name: law for name, law in _USUAL_RANDOM.items() if name not in fixed}
        # Two readings a unit cannot tell the correlation of start and rate from their errors.
        if len(random) > 1 and frame.groupby(model.unit).size().max() <= 2:
            model = model.replace(correlated=keywords.get("correlated", False))
    conditions = [*model.acceleration, *model.batches, *model.covariates]
    return model.replace(
        fixed=fixed,
        random=random,
        direction=keywords.get("direction")
        or direction_of(frame, model.response, model.time, model.unit, conditions, origin),
        acceleration=named
        if named is stresses
        else {n: usual_relationship(data, n) for n in named},
    )


def usual_relationship(data: pd.DataFrame, name: str) -> str:
    """Return the relationship that is customary for a stress of this name."""
    words = folded(name)
    if role_of(name) == "celsius" or re.search("temp|kelvin|fahrenheit|°[cf]|deg[cf]", words):
        return stated_scale(name) or "arrhenius"
    values = data[find_column(data, name)]
    if _is_humidity(name):  # The logit has no value for a dry oven, or a saturated one.
        return "linear" if values.min() == 0 or values.max() == 100 else "humidity"
    return "log" if values.min() > 0 else "linear"


def _is_humidity(name: str) -> bool:
    words = folded(name)
    return "humid" in words or words.strip("%()[]") == "rh"


def linear_in_humidity[M: ModelSpec](line: M) -> Iterator[M]:
    """Yield the straight line with its log rate linear in humidity, as for drug products.

    Under another relationship the line may rank too low for its neighbours to be tried.
    """
    moist = {name: "linear" for name, law in line.acceleration.items() if law == "humidity"}
    yield from with_keywords(line, acceleration={**line.acceleration, **moist})


def with_common_start[M: ModelSpec](model: M) -> Iterator[M]:
    """Yield the model with one start for all units, if they differ in that and in more."""
    if others := {name: law for name, law in model.random.items() if name != "initial"}:
        yield from with_keywords(model, random=others)


def neighbours[M: ModelSpec](model: M, relationships: bool, most_random: int) -> Iterator[M]:
    """Yield the models of the same shape that differ in one random parameter or relationship."""
    if relationships:
        yield from other_relationships(model)
    if not model.random:
        return
    if len(model.random) < most_random:
        yield from with_one_more_random(model)
    common = [n for n in model.structure.path.parameters if n not in (*model.random, *model.fixed)]
    for name in model.random:
        others = {n: law for n, law in model.random.items() if n != name}
        if others:
            yield model.replace(random=others)
        for swapped in common:
            yield from with_keywords(model, random=others | {swapped: usual_law(model, swapped)})
    if model.path == "linear" and model.random.get("rate") == "lognormal":
        yield from with_keywords(model, random={**model.random, "rate": "normal"})


def remedies[M: ModelSpec](model: M | None, warned: str, given: Collection[str]) -> Iterator[M]:
    """Yield the model with each kind of error that a warning calls for, and with them together."""
    called = [
        [{keyword: value} for value in values]
        for check, (keyword, values) in KEYWORDS.items()
        if check in warned and keyword not in given
    ]
    for choice in product(*([{}, *options] for options in called)) if model else ():
        yield from with_keywords(model, **{k: v for option in choice for k, v in option.items()})  # type: ignore[type-var,misc]
