"""The specification of a model: immutable plain data, checked once on entry."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._spec import describe, group_keywords
from degradation_bayes._spec.error_laws import ERROR_LAWS
from degradation_bayes._spec.frozen import FrozenMap, brief, finite_number
from degradation_bayes._spec.laws import LAWS
from degradation_bayes._spec.path import Path
from degradation_bayes._spec.prior import Prior
from degradation_bayes._spec.processes import check_process
from degradation_bayes._spec.references import References
from degradation_bayes._spec.structure import Structure
from degradation_bayes._spec.synonyms import PATH_NAMES, RELATIONSHIP_NAMES
from degradation_bayes._text import Block, Described

_COLUMNS = ("response", "time", "unit", "censoring", "response_upper", "count", "failed")
_LISTS = ("batches", "covariates", "levels")
_MAPPINGS = ("fixed", "random", "acceleration", "reference", "priors", "labels", *_LISTS)
_OF_PROCESS = ("measurement_error", "accelerate")
_MAX_DF = 200


class LeftOut(FrozenMap[str]):
    """No random parameters, because the user named none. An empty mapping says it outright."""


@dataclass(frozen=True, kw_only=True, repr=False)
class ModelSpec(Described):
    """The keywords of a model. `db.Model` documents them, and adds the ways to fit it."""

    response: str
    time: str
    unit: str | None = None
    path: str | Path = "linear"
    direction: str = "increasing"
    response_transform: str | float = "identity"
    time_transform: str | float = "identity"
    time_origin: float = 0.0
    fixed: Mapping[str, float] = field(default_factory=FrozenMap)
    random: Mapping[str, str] = field(default_factory=LeftOut)
    correlated: bool = True
    acceleration: Mapping[str, str] = field(default_factory=FrozenMap)
    reference: Mapping[str, Any] = field(default_factory=FrozenMap)
    error: str = "normal"
    error_df: float = 4.0
    censoring: str | None = None
    response_upper: str | None = None
    count: str | None = None
    failed: str | None = None
    threshold_law: str = "normal"
    priors: Mapping[str, Prior] = field(default_factory=FrozenMap)
    labels: Mapping[str, str] = field(default_factory=FrozenMap)
    autocorrelation: bool = False
    variance: str | None = None
    occasion: bool | str | Sequence[str] | None = None
    batches: Mapping[str, Sequence[str]] = field(default_factory=FrozenMap)
    covariates: Mapping[str, Sequence[str]] = field(default_factory=FrozenMap)
    levels: Mapping[str, Sequence[Any]] = field(default_factory=FrozenMap)
    subpopulation: Sequence[str] = ()
    process: str | None = None
    measurement_error: bool = False
    accelerate: str = "clock"
    varying_stress: bool | str = False
    threshold_correlated: bool = False

    def __post_init__(self) -> None:
        self._freeze()
        self._check_choices()
        self._check_columns()
        group_keywords.check_subpopulation(self)
        group_keywords.check_scatter(self)
        check_process(self)
        group_keywords.check_groups(self)
        self._check_history()
        self._check_threshold()
        self._check_labels()
        self._check_parameters()
        self._check_reference()

    @cached_property
    def structure(self) -> Structure:
        return Structure(self)

    @cached_property
    def references(self) -> References:
        return References(self)

    @property
    def states_random(self) -> bool:
        """Whether `random` was given, if only as ``{}``."""
        return not isinstance(self.random, LeftOut)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The population parameters that are estimated, in the order of a summary."""
        return self.structure.names

    def replace(self, **keywords: Any) -> Self:
        """Return a variant of the model, with the given keywords changed."""
        # What was said of a column goes with the column, unless it is said again.
        own = self.references
        new = self._keywords() | {"reference": own.keyword({}, None)} | keywords
        laws, stresses = new["random"] or {}, new["acceleration"] or {}
        if "covariates" not in keywords and all(isinstance(x, Mapping) for x in (laws, stresses)):
            new["covariates"] = group_keywords.carried(self, laws, stresses)
        if "batches" in keywords or new["covariates"] != self.covariates:
            old = {*self.batches, *self.covariates}
            gone = old - {*(new["batches"] or ()), *(new["covariates"] or ())}
            for name in {"levels", "reference"} - keywords.keys():
                new[name] = {c: v for c, v in new[name].items() if c not in gone}
        if keywords.get("process", True) is None:
            new |= {k: group_keywords.DEFAULTS[k] for k in _OF_PROCESS if k not in keywords}
        if keywords.get("failed", True) is None and "threshold_correlated" not in keywords:
            new["threshold_correlated"] = False
        if "labels" not in keywords and self.labels:
            columns = self.from_dict(new | {"labels": {}}).columns()
            new["labels"] = {c: v for c, v in self.labels.items() if c in columns}
        model = self.from_dict(new)
        if "reference" in keywords or not (own.stated or own.of_sigma):
            return model
        return self.from_dict(new | {"reference": model.references.carried(own)})

    def title(self) -> str:
        return describe.title(self)

    def blocks(self) -> list[Block]:
        return describe.blocks(self)

    def __getstate__(self) -> dict[str, Any]:
        return self._keywords()

    def _keywords(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in dataclasses.fields(self)}

    def to_dict(self) -> dict[str, Any]:
        """Return the keywords as plain values; only a user's own path stays an object."""
        plain = self._keywords() | {name: dict(getattr(self, name)) for name in _MAPPINGS}
        plain |= {name: {c: list(v) for c, v in plain[name].items()} for name in _LISTS}
        plain["subpopulation"] = list(self.subpopulation)
        if isinstance(self.occasion, tuple):
            plain["occasion"] = list(self.occasion)
        if not self.states_random:
            del plain["random"]
        return plain | {"priors": {name: prior.to_dict() for name, prior in self.priors.items()}}

    @classmethod
    def from_dict(cls, keywords: Mapping[str, Any]) -> Self:
        allowed = [item.name for item in dataclasses.fields(cls)]
        for name in keywords:
            if name not in allowed:
                raise unknown("model keyword", name, allowed)
        for name in ("response", "time"):
            if name not in keywords:
                raise DegradationError(f"The model needs {name}: the name of the {name} column.")
        return cls(**keywords)

    def _freeze(self) -> None:
        for keyword in _MAPPINGS:
            given = getattr(self, keyword)
            if keyword == "random" and (given is None or isinstance(given, LeftOut)):
                object.__setattr__(self, keyword, LeftOut())
                continue
            given = {} if given is None else given
            if not isinstance(given, Mapping):
                raise DegradationError(
                    f"{keyword} must map names to settings, not be {brief(given)}."
                )
            if keyword == "fixed":
                given = {k: finite_number(v, f"{keyword}[{k!r}]") for k, v in given.items()}
            if keyword == "priors":
                given = {name: Prior.parse(prior, name) for name, prior in given.items()}
            if keyword == "acceleration":
                own = RELATIONSHIP_NAMES.own_name
                given = {c: own(name, f"relationship for {c}") for c, name in given.items()}
            object.__setattr__(self, keyword, FrozenMap(given))
        for keyword, value in group_keywords.frozen(self).items():
            object.__setattr__(self, keyword, value)
        if not isinstance(self.path, Path):
            path = PATH_NAMES.own_name(self.path, "path (a name, or a db.Path)")
            object.__setattr__(self, "path", path)

    def _check_choices(self) -> None:
        choices: list[tuple[str, Any, Any]] = [
            ("direction", self.direction, ("increasing", "decreasing")),
            ("error law", self.error, ERROR_LAWS),
            ("threshold_law", self.threshold_law, LAWS),
            *((f"law for {name}", law, LAWS) for name, law in self.random.items()),
        ]
        for what, value, allowed in choices:
            if not isinstance(value, str) or value not in allowed:
                raise unknown(what, value, allowed)
        if not isinstance(self.correlated, bool):
            raise DegradationError(f"correlated must be True or False, not {self.correlated!r}.")
        if not 0 < finite_number(self.error_df, "error_df") <= _MAX_DF:
            raise DegradationError(
                f"error_df must be above 0 and at most {_MAX_DF}. Beyond that, use error='normal'."
            )
        if finite_number(self.time_origin, "time_origin") < 0:
            raise DegradationError(f"time_origin cannot be negative: {self.time_origin:g}.")
        if self.time_transform == "log":
            raise DegradationError(
                "time_transform cannot be 'log', since the clock must start at 0. "
                "For a line in log time, use path='logarithmic'."
            )

    def _check_columns(self) -> None:
        named = [(k, getattr(self, k)) for k in _COLUMNS]
        named = [pair for pair in named if pair[1] is not None or pair[0] in _COLUMNS[:2]]
        roles: dict[str, str] = {}
        named += [
            (k, c) for k in ("acceleration", "batches", "covariates") for c in getattr(self, k)
        ]
        taken = [column for _, column in named]
        named += [("occasion", c) for c in group_keywords.occasion_columns(self) if c not in taken]
        for keyword, column in named:
            if not isinstance(column, str):
                raise DegradationError(f"{keyword} must be the name of a column, not {column!r}.")
            if roles.setdefault(column, keyword) != keyword:
                raise DegradationError(
                    f"Column {column!r} is named for both {roles[column]} and {keyword}. "
                    "Give each its own column."
                )
        if self.response_upper is not None and self.censoring is None:
            raise DegradationError(
                "response_upper needs censoring: the column that marks the 'interval' readings."
            )
        if self.unit is None and (self.random or self.failed is not None):
            raise DegradationError(
                f"{'random' if self.random else 'failed'} needs repeated measures: give unit, the "
                "column that identifies each unit. In destructive data the error holds all the "
                "variation between units."
            )

    def columns(self) -> list[str]:
        named = [getattr(self, keyword) for keyword in _COLUMNS]
        named += [*self.acceleration, *self.covariates, *self.batches]
        named += [*group_keywords.occasion_columns(self), self.history_column]
        return [column for column in dict.fromkeys(named) if column is not None]

    @property
    def history_column(self) -> str | None:
        """The column whose rows with one value share a history of stress."""
        return self.varying_stress if isinstance(self.varying_stress, str) else self.unit

    def _check_history(self) -> None:
        named = isinstance(self.varying_stress, str)
        if not isinstance(self.varying_stress, bool | str) or (named and self.unit is not None):
            raise DegradationError(
                f"varying_stress must be True or False, not {self.varying_stress!r}. Only for "
                "destructive data may it name the column of ovens or specimens."
            )
        if self.varying_stress in (self.time, self.response, *self.acceleration):
            raise DegradationError(
                f"varying_stress names the column of ovens or specimens, which "
                f"{self.varying_stress!r} is not. For one history throughout, give True."
            )
        if self.varying_stress and not self.acceleration:
            raise DegradationError("varying_stress needs acceleration: the stresses that change.")
        if self.varying_stress:
            self.structure.clock.check_additive("varying_stress")

    def _check_threshold(self) -> None:
        if not isinstance(self.threshold_correlated, bool):
            raise DegradationError(
                f"threshold_correlated must be True or False, not {self.threshold_correlated!r}."
            )
        if self.threshold_correlated and (self.failed is None or not self.random):
            raise DegradationError(
                "threshold_correlated needs failed and random: it correlates the level of hard "
                "failure with the unit's own parameters. Add them, or leave it out."
            )
        if self.threshold_correlated and not LAWS[self.threshold_law].gaussian:
            raise DegradationError(
                f"threshold_correlated cannot go with threshold_law={self.threshold_law!r}. Use "
                "'normal' or 'lognormal'."
            )

    def _check_labels(self) -> None:
        for column, text in self.labels.items():
            if column not in self.columns():
                raise unknown("column in labels", column, self.columns())
            if not isinstance(text, str) or not text.strip():
                raise DegradationError(
                    f"labels[{column!r}] must be text, as in 'Crack length [in]', not {text!r}."
                )

    def _check_parameters(self) -> None:
        structure = self.structure
        for name in self.random:
            if name not in structure.path.parameters:
                raise unknown("parameter in random", name, structure.path.parameters)
            if name in self.fixed:
                raise DegradationError(f"{name!r} is both fixed and random. Choose one.")
        of_laws = ("location", "spread", "correlation", "link")
        fixable = {p.name: p for p in structure.every if p.role not in of_laws}
        for name, value in self.fixed.items():
            if self._awaits_data(name):
                continue
            if name not in fixable:
                raise unknown("parameter in fixed", name, fixable)
            low, high = fixable[name].low, fixable[name].high
            if fixable[name].role in ("subpopulation", "fraction") and not low < value < high:
                raise DegradationError(
                    f"{name} must lie between {low:g} and {high:g}, since the minority is the "
                    f"weaker part, but is fixed at {value:g}."
                )
            if value <= low:
                raise DegradationError(
                    f"{name} must be above 0, but is fixed at {value:g}. For a path that falls, "
                    "keep it positive and use direction='decreasing'."
                )
        free = {parameter.name: parameter for parameter in structure.parameters}
        if not free:
            raise DegradationError("Every parameter is fixed. For known values, use model.given.")
        for name, prior in self.priors.items():
            if name in self.fixed:
                raise DegradationError(f"{name!r} is fixed and has a prior. Remove one of them.")
            if self._awaits_data(name):
                continue
            if name not in free:
                raise unknown("parameter in priors", name, free)
            prior.within(free[name].low, free[name].high, name)

    def _awaits_data(self, name: str) -> bool:
        """Say whether a name is that of a covariate's level, where the levels are not yet known."""
        found = group_keywords.named_level(self, name)
        return found is not None and found[0] not in self.levels

    def _check_reference(self) -> None:
        for column in self.acceleration.keys() & self.reference.keys():
            self.structure.check_stress(column, self.reference[column], "reference")
