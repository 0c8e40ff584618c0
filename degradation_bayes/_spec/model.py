"""The specification of a model: immutable plain data, checked once on entry."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._spec import describe
from degradation_bayes._spec.error_laws import ERROR_LAWS
from degradation_bayes._spec.frozen import FrozenMap, finite_number
from degradation_bayes._spec.laws import LAWS
from degradation_bayes._spec.path import Path
from degradation_bayes._spec.prior import Prior
from degradation_bayes._spec.structure import Structure
from degradation_bayes._spec.synonyms import PATH_NAMES, RELATIONSHIP_NAMES
from degradation_bayes._text import Block, Described

_COLUMNS = ("response", "time", "unit", "censoring", "response_upper", "count", "failed")
_MAPPINGS = ("fixed", "random", "acceleration", "reference", "priors", "labels")
_MAX_DF = 200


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
    random: Mapping[str, str] = field(default_factory=FrozenMap)
    correlated: bool = True
    acceleration: Mapping[str, str] = field(default_factory=FrozenMap)
    reference: Mapping[str, float] = field(default_factory=FrozenMap)
    error: str = "normal"
    error_df: float = 4.0
    censoring: str | None = None
    response_upper: str | None = None
    count: str | None = None
    failed: str | None = None
    threshold_law: str = "normal"
    priors: Mapping[str, Prior] = field(default_factory=FrozenMap)
    labels: Mapping[str, str] = field(default_factory=FrozenMap)

    def __post_init__(self) -> None:
        self._freeze()
        self._check_choices()
        self._check_columns()
        self._check_labels()
        self._check_parameters()
        self._check_stresses()

    @cached_property
    def _structure(self) -> Structure:
        return Structure(self)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The population parameters that are estimated, in the order of a summary."""
        return self._structure.names

    def replace(self, **keywords: Any) -> Self:
        """Return a variant of the model, with the given keywords changed."""
        if "labels" in keywords or not self.labels:
            return self._from_dict({**self._keywords(), **keywords})
        columns = self.replace(**keywords, labels={})._columns()
        return self.replace(
            **keywords, labels={c: v for c, v in self.labels.items() if c in columns}
        )

    def _title(self) -> str:
        return describe.title(self)

    def _blocks(self) -> list[Block]:
        return describe.blocks(self)

    def __getstate__(self) -> dict[str, Any]:
        return self._keywords()

    def _keywords(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in dataclasses.fields(self)}

    def _to_dict(self) -> dict[str, Any]:
        """Return the keywords as plain values; only a user's own path stays an object."""
        plain = self._keywords() | {name: dict(getattr(self, name)) for name in _MAPPINGS}
        if not self.labels:
            del plain["labels"]
        return plain | {"priors": {name: prior._to_dict() for name, prior in self.priors.items()}}

    @classmethod
    def _from_dict(cls, keywords: Mapping[str, Any]) -> Self:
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
            given = {} if given is None else given
            if not isinstance(given, Mapping):
                raise DegradationError(f"{keyword} must map names to settings, not be {given!r}.")
            if keyword in ("fixed", "reference"):
                given = {k: finite_number(v, f"{keyword}[{k!r}]") for k, v in given.items()}
            if keyword == "priors":
                given = {name: Prior._parse(prior, name) for name, prior in given.items()}
            if keyword == "acceleration":
                own = RELATIONSHIP_NAMES.own_name
                given = {c: own(name, f"relationship for {c}") for c, name in given.items()}
            object.__setattr__(self, keyword, FrozenMap(given))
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
        for keyword, column in (*named, *(("acceleration", c) for c in self.acceleration)):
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

    def _columns(self) -> list[str]:
        named = [getattr(self, keyword) for keyword in _COLUMNS]
        return [column for column in (*named, *self.acceleration) if column is not None]

    def _check_labels(self) -> None:
        for column, text in self.labels.items():
            if column not in self._columns():
                raise unknown("column in labels", column, self._columns())
            if not isinstance(text, str) or not text.strip():
                raise DegradationError(
                    f"labels[{column!r}] must be text, as in 'Crack length [in]', not {text!r}."
                )

    def _check_parameters(self) -> None:
        structure = self._structure
        for name in self.random:
            if name not in structure.path.parameters:
                raise unknown("parameter in random", name, structure.path.parameters)
            if name in self.fixed:
                raise DegradationError(f"{name!r} is both fixed and random. Choose one.")
        fixable = {
            p.name: p for p in structure.every if p.role in ("common", "acceleration", "error")
        }
        for name, value in self.fixed.items():
            if name not in fixable:
                raise unknown("parameter in fixed", name, fixable)
            if value <= fixable[name].low:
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
            if name not in free:
                raise unknown("parameter in priors", name, free)
            prior._within(free[name].low, free[name].high, name)

    def _check_stresses(self) -> None:
        for column, value in self.reference.items():
            if column not in self.acceleration:
                raise unknown("stress in reference", column, self.acceleration)
            self._structure.check_stress(column, value, "reference")
