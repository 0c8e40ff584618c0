"""Which method supports which choice of a model. The refusals and docs/api.md come from here.

A method supports a choice only if the choice lists it, so a new choice starts as refused.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING

from degradation_bayes._errors import DegradationError

if TYPE_CHECKING:
    from degradation_bayes._spec.model import ModelSpec


class Method(Enum):
    """An analysis of a model, under its name in a message."""

    POSTERIOR = "The posterior"
    ML = "Maximum likelihood"
    BOOTSTRAP = "The bootstrap"
    SIMULATION = "Simulation"
    LOO = "Cross-validation"
    REMAINING_LIFE = "Remaining life"
    PLANNING = "Planning"
    PSEUDO_TIMES = "A fit to each unit alone"
    INITIATION = "An initiation time"
    JOINT = "A Joint"


@dataclass(frozen=True)
class Choice:
    """Something that a model's `keywords` can choose, and the methods that honour it."""

    seam: str
    name: str
    keywords: tuple[str, ...]
    chosen: Callable[[ModelSpec], object]
    methods: frozenset[Method]
    remedy: str = ""
    """What to do when a method refuses it."""


_ALL = frozenset(Method)

_ALONE = {Method.PSEUDO_TIMES, Method.INITIATION}

CHOICES = (
    Choice(
        "Clock",
        "a transformed time",
        ("time_transform", "time_origin"),
        lambda m: m.time_transform != "identity" or m.time_origin,
        _ALL,
    ),
    Choice(
        "Clock", "accelerated tests", ("acceleration", "reference"), lambda m: m.acceleration, _ALL
    ),
    Choice(
        "Clock",
        "stress that changes",
        ("varying_stress",),
        lambda m: m.varying_stress,
        _ALL - _ALONE,
        "Use model.fit, and failure_time.",
    ),
    Choice("Effects", "fixed parameters", ("fixed",), lambda m: m.fixed, _ALL),
    Choice("Effects", "random parameters", ("random", "correlated"), lambda m: m.random, _ALL),
    Choice(
        "Effects",
        "destructive data",
        ("unit",),
        lambda m: m.unit is None,
        _ALL - _ALONE - {Method.REMAINING_LIFE, Method.JOINT},
        "It needs repeated measures, which show each unit's own path. Give the model unit, the "
        "column that identifies each unit, or use fit and failure_time.",
    ),
    Choice(
        "Effects",
        "lots",
        ("batches", "levels"),
        lambda m: m.batches,
        _ALL - _ALONE - {Method.JOINT},
        "Use model.replace(batches={}), or model.fit.",
    ),
    Choice(
        "Effects",
        "covariates",
        ("covariates",),
        lambda m: m.covariates,
        _ALL - _ALONE - {Method.PLANNING},
        "Use model.replace(covariates={}) for one group at a time.",
    ),
    Choice(
        "Effects",
        "covariates on a spread or an acceleration",
        ("covariates",),
        lambda m: m.structure.groups.spreads or m.structure.groups.stresses,
        _ALL - _ALONE - {Method.PLANNING, Method.JOINT},
        "Name only parameters of the path in covariates, and take one group at a time.",
    ),
    Choice(
        "Effects",
        "a weak minority",
        ("subpopulation",),
        lambda m: m.subpopulation,
        frozenset({Method.POSTERIOR, Method.SIMULATION, Method.REMAINING_LIFE}),
        "Use model.fit and failure_time, or model.replace(subpopulation=[]).",
    ),
    Choice(
        "Observation",
        "a transformed response",
        ("response_transform",),
        lambda m: m.response_transform != "identity",
        _ALL,
    ),
    Choice(
        "Observation",
        "errors that are not normal",
        ("error", "error_df"),
        lambda m: m.error != "normal",
        _ALL,
    ),
    Choice(
        "Observation",
        "censored readings",
        ("censoring", "response_upper"),
        lambda m: m.censoring,
        _ALL,
    ),
    Choice("Observation", "counted rows", ("count",), lambda m: m.count, _ALL),
    Choice(
        "Observation",
        "correlated errors",
        ("autocorrelation",),
        lambda m: m.autocorrelation,
        _ALL - _ALONE,
        "Use model.replace(autocorrelation=False), or model.fit.",
    ),
    Choice(
        "Observation",
        "scatter that changes",
        ("variance",),
        lambda m: m.variance,
        _ALL - _ALONE - {Method.PLANNING},
        "Use model.replace(variance=None), with a response_transform that evens it out.",
    ),
    Choice(
        "Observation",
        "errors shared by an occasion",
        ("occasion",),
        lambda m: m.occasion,
        _ALL - _ALONE - {Method.JOINT},
        "Use model.replace(occasion=None), which counts them among the other errors.",
    ),
    Choice(
        "Observation",
        "a process",
        ("process", "accelerate"),
        lambda m: m.process,
        _ALL - _ALONE,
        "Use model.replace(process=None), or model.fit.",
    ),
    Choice(
        "Observation",
        "a gamma or inverse Gaussian process read with error",
        ("measurement_error",),
        lambda m: m.measurement_error and m.process != "wiener",
        _ALL - _ALONE - {Method.ML, Method.BOOTSTRAP, Method.PLANNING},
        "Its increments are latent. Use model.fit, or process='wiener'.",
    ),
    Choice(
        "Failure",
        "units that fail hard",
        ("failed", "threshold_law", "threshold_correlated"),
        lambda m: m.failed,
        _ALL - {Method.PLANNING, Method.INITIATION, Method.JOINT},
        "Use model.replace(failed=None), and give the level at failure as threshold.",
    ),
)


def require(method: Method, model: ModelSpec) -> None:
    """Refuse a model that has a choice which the method does not support."""
    for choice in CHOICES:
        if method not in choice.methods and choice.chosen(model):
            keyword = choice.keywords[0]
            raise DegradationError(
                f"{method.value} does not cover {choice.name} "
                f"({keyword}={getattr(model, keyword)!r}). {choice.remedy}"
            )
