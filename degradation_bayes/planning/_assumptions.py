"""What a plan is judged under: planning values, their uncertainty, and the way of measuring."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from degradation_bayes._checks.demonstration import heaviest
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.intervals import ParameterSets
from degradation_bayes._life.results.base import Result
from degradation_bayes._notes import Note
from degradation_bayes._progress import settle_seed
from degradation_bayes._spec.frozen import FrozenMap, finite_number, whole_number
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.prior import Prior
from degradation_bayes._spec.support import Method, require
from degradation_bayes._text import Block, Described
from degradation_bayes.planning._derivatives import off_the_edge
from degradation_bayes.planning._priors import drawn_sets, medians
from degradation_bayes.planning._replicates import Autocorrelation, Truth

_METHODS = ("auto", "linearised", "monte_carlo")


@dataclass(frozen=True, eq=False, repr=False)
class Assumptions(Described):
    """Planning values, with what else is assumed. Give it wherever `values` is asked for.

    Parameters
    ----------
    values
        `Model.given`, an ML fit, a bootstrap or a posterior. Its estimates are the planning values.
        A model with a prior for every parameter also serves, and is `uncertain` by those priors.
        Of an `Average`, the heaviest model is taken.
    uncertain
        Average the variance over the planning values. `True` draws them from `values`, which
        must then be a fit. A dictionary of `Prior` objects draws the parameters that it names.
    prior
        What the analysis will know before the test: a dictionary of `Prior` objects, or an
        earlier fit of the same model. Its precision is added to the plan's information.
    autocorrelation, lag
        AR(1) errors: two of a unit's errors that lie `lag` apart in time have this correlation.
        The analysis is taken to estimate it along with the other parameters. A model with
        ``autocorrelation=True`` needs neither: its own `correlation_time` is used.
    limits
        The lowest and highest reading that the instrument gives, in the data's units; None for
        no limit. Readings beyond them are censored.
    method
        ``"auto"`` takes the exact information where there is one, a linearisation for normal and
        lognormal laws with normal errors, and otherwise a Monte Carlo average of the score. It
        checks a linearisation against that average, and warns if they part. ``"linearised"``
        skips the check, and ``"monte_carlo"`` takes the average in place of the linearisation.
    draws, seed
        How many sets of uncertain values are drawn, and the seed of all that is random here.
    notes
        What every finding should also say, such as that `values` is one model of an average.
    """

    values: Result
    _: KW_ONLY
    uncertain: bool | Mapping[str, Prior] = False
    prior: Mapping[str, Prior] | Result | None = None
    autocorrelation: float = 0.0
    lag: float = 1.0
    limits: tuple[float | None, float | None] | None = None
    method: str = "auto"
    draws: int = 400
    seed: int = 0
    notes: tuple[Note, ...] = ()

    def __post_init__(self) -> None:
        for name in ("values", "prior"):
            own, notes = heaviest(getattr(self, name))
            object.__setattr__(self, name, own)
            object.__setattr__(self, "notes", (*self.notes, *notes))
        if isinstance(self.values, ModelSpec):
            object.__setattr__(self, "values", medians(self.values))
            if not isinstance(self.uncertain, Mapping):
                object.__setattr__(self, "uncertain", self.model.priors)
        if not isinstance(self.values, Result):
            raise DegradationError(
                "Planning values must be model.given({...}), an ML fit or a posterior, not "
                f"{type(self.values).__name__}."
            )
        if len(self.values.responses()) > 1:
            raise DegradationError(
                "Planning does not cover a Joint. Plan for one response, as in values['torque']."
            )
        self.values.require_population()
        require(Method.PLANNING, self.model)
        if self.method not in _METHODS:
            raise unknown("method", self.method, _METHODS)
        whole_number(self.draws, "draws", 2)
        object.__setattr__(self, "seed", settle_seed(self.seed))
        if not isinstance(self.uncertain, bool):
            object.__setattr__(self, "uncertain", self._priors(self.uncertain, "uncertain"))
        if self.prior is not None and not isinstance(self.prior, Result):
            object.__setattr__(self, "prior", self._priors(self.prior, "prior"))
        self._check_autocorrelation()
        if not self.path_limits[0] < self.path_limits[1]:
            raise DegradationError(f"limits must be (lowest, highest), not {self.limits!r}.")

    @property
    def model(self) -> ModelSpec:
        return self.values.model

    @cached_property
    def sets(self) -> ParameterSets:
        """The planning values as set 0, followed by any draws of them."""
        drawn = drawn_sets(self.values, self.uncertain, self.draws, self.seed)
        return off_the_edge(self.model.structure, drawn)

    @property
    def point(self) -> dict[str, float]:
        return {name: float(column[0]) for name, column in self.sets.items()}

    @property
    def errors(self) -> Autocorrelation | None:
        return Autocorrelation(self.autocorrelation, self.lag) if self.autocorrelation else None

    @property
    def path_limits(self) -> tuple[float, float]:
        """The limits on the scale of the path."""
        given = (None, None) if self.limits is None else self.limits
        if not isinstance(given, Sequence) or len(given) != 2:
            raise DegradationError(f"limits must be a pair, such as (None, 80), not {given!r}.")
        response, ends = self.model.structure.response, [-math.inf, math.inf]
        for side, limit in enumerate(given):
            if limit is not None:
                if not response.allows(finite_number(limit, "A limit")):
                    raise DegradationError(
                        f"The limit {limit:g} is outside the range of "
                        f"{response.text(self.model.response)}. Use None for no limit."
                    )
                ends[side] = float(response.forward(limit))
        return ends[0], ends[1]

    def truth(self, values: Mapping[str, float]) -> Truth:
        return Truth(self.model, dict(values), self.errors, self.path_limits)

    def _priors(self, priors: Any, keyword: str) -> FrozenMap[Prior]:
        names = self.model.parameter_names
        if not isinstance(priors, Mapping) or not priors:
            raise DegradationError(
                f"{keyword} must map one or more parameters to db.Prior objects, not be "
                f"{priors!r:.60}. The parameters are {', '.join(names)}."
            )
        for name in priors:
            if name not in names:
                raise unknown(f"parameter in {keyword}", name, names)
        return FrozenMap({name: Prior.parse(prior, name) for name, prior in priors.items()})

    def _check_autocorrelation(self) -> None:
        if not 0 <= finite_number(self.autocorrelation, "autocorrelation") < 1:
            raise DegradationError(
                f"autocorrelation must be at least 0 and below 1, not {self.autocorrelation:g}."
            )
        if finite_number(self.lag, "lag") <= 0:
            raise DegradationError(f"lag is a time, and must be above 0, not {self.lag:g}.")
        if self.autocorrelation and (self.model.autocorrelation or self.model.structure.shared):
            raise DegradationError(
                "Under this model, autocorrelation belongs in the model: give it "
                "autocorrelation=True and a correlation_time, and leave it out here."
            )
        if self.autocorrelation and self.model.unit is None:
            raise DegradationError(
                "A destructive test reads each specimen once, so its errors cannot be "
                "autocorrelated. Leave out autocorrelation."
            )

    def remarks(self) -> Iterator[Note]:
        yield from dict.fromkeys(self.notes)
        if not getattr(getattr(self.values, "diagnostics", None), "ok", True):
            words = "The fit that gives the planning values has problems: see its diagnostics."
            yield Note("planning.poor_fit", words)
        if self.uncertain:
            source = "the fit" if self.uncertain is True else _stated(self.uncertain)
            yield Note("planning.uncertain", f"The planning values are drawn from {source}.")
        if self.prior is not None:
            source = "an earlier fit" if isinstance(self.prior, Result) else _stated(self.prior)
            yield Note("planning.prior", f"Standard errors include the information in {source}.")
        if self.autocorrelation:
            words = f"Errors {self.lag:g} apart have correlation {self.autocorrelation:g}."
            yield Note("planning.autocorrelation", words)
        for word, limit in zip(("below", "above"), self.limits or (None, None), strict=True):
            if limit is not None:
                yield Note("planning.limit", f"Readings {word} {limit:g} are censored.")

    def title(self) -> str:
        return f"Planning assumptions. {self.values.title()}"

    def blocks(self) -> list[Block]:
        return [*self.remarks(), pd.Series(self.point).to_frame("planning value")]


def _stated(priors: Mapping[str, Prior]) -> str:
    return "these priors: " + "; ".join(f"{name}: {prior}" for name, prior in priors.items())


type Values = Result | ModelSpec | Assumptions


def assume(values: Values) -> Assumptions:
    """Accept bare planning values in place of assumptions."""
    return values if isinstance(values, Assumptions) else Assumptions(values)  # type: ignore[arg-type]
