"""Try the usual models on a data set, in rounds that follow the best."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._checks.causes import in_shapes
from degradation_bayes._checks.errors import KEYWORDS, SerialCorrelation
from degradation_bayes._checks.mean_paths import WORSE
from degradation_bayes._checks.variants import (
    Shape,
    reshaped,
    usual_shapes,
    with_keywords,
    with_processes,
)
from degradation_bayes._data.design import prepare
from degradation_bayes._data.readings import read
from degradation_bayes._errors import DegradationError
from degradation_bayes._explore.candidates import (
    linear_in_humidity,
    neighbours,
    remedies,
    straight_line,
    with_common_start,
)
from degradation_bayes._explore.result import CLOSE, TURNING, Candidate, Exploration, averaged
from degradation_bayes._explore.scoring import DROPPED, WRONG_SIDE, Scored, Scorer
from degradation_bayes._inference.ml.likelihood import Maximum
from degradation_bayes._life.arguments import checked_probabilities, checked_threshold
from degradation_bayes._life.intervals import LEVEL, Bounds
from degradation_bayes._life.question import Question
from degradation_bayes._model import Model
from degradation_bayes._notes import Note, warn_of
from degradation_bayes._progress import run_all
from degradation_bayes._spec.frozen import finite_number

_FOLLOWED, _EXAMINED, _SHAPES_EXAMINED, _FEW_TIMES = 3, 8, 5, 30
_OFF_THE_MEANS = "It follows the conditions' mean paths worse than the best smooth path does."
_INTRICATE = ("offset_exponential", *TURNING)
_HOPELESS = 40.0
"""A candidate whose AIC is so much worse would have no weight in the average."""
_UNUSUAL = 1.0
"""The score that an uncustomary relationship or a turn loses, so that chance seldom picks it."""


class NothingFitsError(DegradationError):
    """No candidate could be fitted."""


def explore(
    data: pd.DataFrame,
    *,
    response: str,
    time: str,
    unit: str | None = None,
    stresses: Mapping[str, str] | Sequence[str] | None = None,
    threshold: Any = None,
    at: Mapping[str, float] | None = None,
    p: float = 0.1,
    level: float = LEVEL,
    executor: Executor | None = None,
    progress: bool = True,
    **keywords: Any,
) -> Exploration:
    """Fit the usual paths, transforms and random parameters, and rank them by how they predict.

    All the shapes are tried first, and then other random parameters and relationships on the best
    of them. Last come the processes, unless you set `process`. Every fit is by maximum likelihood,
    with Laplace's approximation for all but the best. Only contenders get a life and checks.

    Parameters
    ----------
    data, response, time, unit
        The readings, and their columns as in `Model`.
    stresses
        As `Model`'s `acceleration`, which may stand in its place; or a list of columns, whose
        relationships are then tried. One that is named as a temperature keeps Arrhenius's.
    threshold, at, p, level
        The life that each candidate gives, with its interval: the time by which a fraction `p`
        reaches `threshold` under the condition `at`. Without a threshold there is only a ranking.
    executor
        Any ``concurrent.futures.Executor`` for the fits. It does not change the results.
    progress
        Whether to show a progress bar.
    **keywords
        Other keywords of `Model`, which every candidate gets: `censoring`, `count`, `error`,
        `batches`, `labels`... Where the best one's checks call for `autocorrelation`, `variance`
        or `occasion`, those are tried too, unless you set them. `direction` and a fixed
        start are read from the data unless given; ``fixed={}`` has the start estimated.

    Returns
    -------
    Exploration
        With `table`, `best`, `models`, `verdict`, `plot()`, and `fit()` for their average.
    """
    Bounds(level)
    checked_probabilities(finite_number(p, "p"))
    if stresses is None:
        stresses = keywords.pop("acceleration", None)
    stresses = [stresses] if isinstance(stresses, str) else () if stresses is None else stresses
    line = straight_line(data, stresses, dict(response=response, time=time, unit=unit, **keywords))
    settled, readings = prepare(line, data)
    if threshold is not None or at is not None or line.failed is not None:
        checked_threshold(settled, threshold)
        settled.structure.offsets(at)
    # Rows that only define a fixed start are left out for all, so that the scores compare.
    rows = readings.given(settled, np.unique(readings.row))
    line = line.replace(varying_stress=settled.varying_stress)
    scorer = Scorer(data, rows, Question(threshold, at), p, level)
    search = _Search(line, scorer, executor, progress)
    free = not isinstance(stresses, Mapping)
    search.shapes()
    if free:
        search.run(linear_in_humidity(line), "Trying humidity")
    simplest = search.best()
    leaders = enumerate(search.leaders(_FOLLOWED))
    near = (new for i, old in leaders for new in neighbours(old, free, 2 if i else 3))
    search.run(near, "Trying variants")
    search.run((new for old in search.leaders(1) for new in neighbours(old, free, 3)), "Refining")
    # More random parameters can pass for correlated errors, and so hide them from the checks.
    if (check := SerialCorrelation.name) in simplest.scored.checks:
        search.run(remedies(simplest.model, check, keywords), "Trying correlated errors")
    # Where each unit is read at times of its own, occasions are very many, and share nothing.
    apart = len(np.unique(readings.tau)) > max(len(readings.tau) / 3, _FEW_TIMES)
    search.errors([*keywords, *["occasion"] * apart])
    if "process" not in keywords:
        search.processes(keywords)
    search.best()
    search.examine(search.contenders)
    search.confirm()
    found = Exploration(search.ranked(), settled, data, at, p, level)
    if np.isnan(found.table["score"].iloc[0]):
        raise NothingFitsError(
            f"No candidate could be fitted. For a straight line: {search.tried[0].scored.problem}"
        )
    warn_of([*search.ranked()[0].scored.mismatches, *found.notes])
    return found


def _added(old: Model | None, new: Model | None) -> set[tuple[str, Any]]:
    """Return the keywords on errors in which a model differs from another, with their values."""
    pairs = ((keyword, getattr(new, keyword)) for keyword, _ in KEYWORDS.values())
    return {(keyword, value) for keyword, value in pairs if value != getattr(old, keyword)}


class _Search:
    """The candidates tried so far."""

    def __init__(
        self, line: Model, scorer: Scorer, executor: Executor | None, progress: bool
    ) -> None:
        self.line, self.scorer, self.executor, self.progress = line, scorer, executor, progress
        self.tried: list[Candidate] = []
        self._maxima: dict[Model | None, Maximum] = {}
        self._unexamined: dict[Model | None, Maximum] = {}

    def errors(self, given: Collection[str]) -> None:
        """Try the errors that the best candidate's checks call for, on it and its near equals.

        A wrong path looks like correlated errors too, and is slow to fit with them.
        """
        first, others = self.best(), self.ranked()[1:]
        models = [*remedies(first.model, first.scored.checks, given)]
        self.run((x for x in models if len(_added(first.model, x)) == 1), "Trying other errors")
        better = [c.model for c in self.tried if c.scored.score > first.scored.score]
        helped = {pair for model in better for pair in _added(first.model, model)}
        self.run((x for x in models if _added(first.model, x) <= helped), "Combining them")
        if (best := self.ranked()[0]).scored.score > first.scored.score + CLOSE:
            found = {keyword: getattr(best.model, keyword) for keyword, _ in KEYWORDS.values()}
            equals = [c.model for c in others if c.scored.score > first.scored.score - CLOSE]
            # An error that all units share on each occasion can pass for a bend in the path.
            equals += [self.line] * bool(found["occasion"])
            self.run((new for x in equals if x for new in with_keywords(x, **found)), "Comparing")

    def processes(self, given: Mapping[str, Any]) -> None:
        """Try each process on the best shape that one can follow, and the best on other shapes."""

        def suited(models: Iterable[Model]) -> Iterator[Model]:
            for model in models:
                with suppress(ValueError):
                    read(model, self.scorer.data)
                    yield model

        plain = [c.model for c in self.ranked() if c.model and not c.model.autocorrelation]
        able = [model for model in plain if any(with_processes(model))]
        starts = [*able[:1], *(x for x in able if x.path == "linear")][:2]
        for start in starts:
            # A process whose units share their rate is a case of the one in which they differ.
            models = [*with_processes(start)]
            most = max(len(model.random) for model in models)
            self.run(suited(x for x in models if len(x.random) == most), "Trying processes")
            hopeful = {(x.process, x.measurement_error) for x in self._not_dropped()}
            simpler = (x for x in models if (x.process, x.measurement_error) in hopeful)
            self.run(suited(simpler), "Trying simpler processes")
        if (best := self.ranked()[0].model) is not None and best.process:
            shapes = (s for s in usual_shapes(best) if s[1:] == Shape.of(best)[1:])
            self.run(suited(in_shapes(best, shapes)), "Trying their paths")  # type: ignore[arg-type]
            # Errors that only come back slowly look like a walk, so they get the same shapes.
            walks = (old for old in self.leaders(2) if old.process and not old.measurement_error)
            rivals = (with_keywords(old, process=None, autocorrelation=True) for old in walks)
            if "autocorrelation" not in given:
                self.run((new for each in rivals for new in each), "Comparing")

    def _not_dropped(self) -> list[Model]:
        return [c.model for c in self.tried if c.model and c.scored.problem != DROPPED]

    def contenders(self) -> list[Candidate]:
        """Return the first few, any about as good as the best, and the best of a few shapes."""
        ranked, kinds = self.ranked(), dict[Any, Candidate]()
        for c in ranked:
            kinds.setdefault((c.shape, c.model and c.model.process), c)
        close = sum(c.scored.score >= ranked[0].scored.score - CLOSE for c in ranked)
        first = ranked[: max(close, _EXAMINED)]
        return first + [c for c in [*kinds.values()][:_SHAPES_EXAMINED] if c not in first]

    def examine(self, chosen: Callable[[], list[Candidate]]) -> None:
        """Give some candidates their lives and checks. If one is refused, others may move up."""
        while due := [c for c in chosen() if c.model in self._unexamined]:
            tasks = [(c.model, c.scored, self._unexamined.pop(c.model)) for c in due]
            rows = self._each(self.scorer.examined, tasks, "Checking")
            for old, scored in zip(due, rows, strict=True):
                self._replace(old, scored)

    def _each[T, R](self, work: Callable[[T], R], items: list[Any], label: str) -> list[R]:
        return run_all(work, items, label=label, executor=self.executor, progress=self.progress)

    def _replace(self, old: Candidate, scored: Scored) -> None:
        self.tried = [old._replace(scored=scored) if c is old else c for c in self.tried]

    def best(self) -> Candidate:
        """Return the best so far, examined. Refuse a threshold that its units start past."""
        self.examine(lambda: self.ranked()[:1])
        best = self.ranked()[0]
        if isinstance(problem := best.scored.problem, Note) and problem.code == WRONG_SIDE:
            raise DegradationError(problem)
        return best

    def confirm(self) -> None:
        """Take up the averaged models as their user will. If one is refused, others move up."""
        done: list[tuple[Model | None, bool]] = []
        while True:
            ranked = self.ranked()
            members = [(ranked[place], place == 0) for place in averaged(ranked).index]
            if not (due := [(c, best) for c, best in members if (c.model, best) not in done]):
                return
            for c, best in due:
                assert c.model is not None
                self._replace(c, self.scorer.confirmed(c.model, c.scored, best))
                done.append((c.model, best))

    def shapes(self) -> None:
        models, refused = [], []
        for shape in usual_shapes(self.line):
            try:
                read(model := reshaped(self.line, shape), self.scorer.data)
                models.append(model)
            except ValueError as error:
                refused.append(Candidate(shape, None, Scored(problem=str(error))))
        # These are slow to fail where the readings do not show their turn.
        intricate = [model for model in models if model.path in _INTRICATE]
        self.run((model for model in models if model not in intricate), "Trying paths")
        self.run(intricate, "Trying paths that turn", _FOLLOWED)
        self.tried += refused
        # A spread that the units lack can leave the right shape with a flat ridge, and no score.
        aics = [c.scored.aic for c in self.ranked()[:_FOLLOWED] if np.isfinite(c.scored.score)]
        worst = max(aics, default=np.inf)
        unscored = (c for c in self.ranked() if np.isnan(c.scored.score) and c.scored.aic < worst)
        lost = [c.model for c in unscored if c.model][:_FOLLOWED]
        self.run((new for old in lost for new in with_common_start(old)), "Trying a common start")

    def run(self, models: Iterable[Model], label: str, place: int = 1) -> None:
        """Score new candidates. One is dropped if it has no hope of some `place` in the ranking."""
        new: list[Model] = []
        for model in models:
            if all(model != old for old in (*new, *(c.model for c in self.tried))):
                new.append(model)
        if not new:
            return
        ranked = self.ranked() if self.tried else []
        aics = [c.scored.aic for c in ranked if np.isfinite(c.scored.score)][:place]
        worst = max(aics) + _HOPELESS if len(aics) == place else np.inf
        tasks = [(model, worst, self._estimates(model, ranked)) for model in new]
        rows = self._each(self.scorer.screened, tasks, label)
        paths = (c.scored.misfit for c in ranked if c.model and not c.model.process)
        allowed = next(paths, np.nan) + WORSE
        for model, (row, top) in zip(new, rows, strict=True):
            if model.process and row.misfit > allowed:
                row = Scored(aic=row.aic, problem=_OFF_THE_MEANS)
            elif top is not None and top.quadratic:
                self._unexamined[model] = self._maxima[model] = top
            unusual = len(model.acceleration.items() - self.line.acceleration.items())
            unusual += model.path in TURNING
            scored = row._replace(score=row.score - _UNUSUAL * unusual)
            self.tried.append(Candidate(Shape.of(model), model, scored))

    def _estimates(self, model: Model, ranked: Iterable[Candidate]) -> dict[str, float]:
        """Return those of the best candidate that differs from a model only in its errors."""
        errors = {keyword: getattr(model, keyword) for keyword, _ in KEYWORDS.values()}
        for old in (c.model for c in ranked if c.model and c.shape == Shape.of(model)):
            top = self._maxima.get(old)
            usable = top and not top.boundary and old.variance in (None, model.variance)
            if top and usable and model in with_keywords(old, **errors):
                return top.values
        return {}

    def ranked(self) -> list[Candidate]:
        """Those with no score come last, by their AIC if they have one."""
        keys = np.array([(c.scored.aic, -c.scored.score) for c in self.tried])
        return [self.tried[i] for i in np.lexsort(keys.T)]

    def leaders(self, count: int) -> list[Model]:
        best = [c for c in self.ranked()[:count] if np.isfinite(c.scored.score)]
        return [c.model for c in best if c.model is not None]
