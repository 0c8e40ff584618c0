"""The Fisher information of a plan, by the best method that the model allows."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from degradation_bayes._data.layout import planned_steps
from degradation_bayes._data.plan import Group, Plan
from degradation_bayes._errors import DegradationError, warn
from degradation_bayes._life.results.extrapolation import warn_of_unit_mismatches
from degradation_bayes._notes import Note, concern
from degradation_bayes._progress import run_all
from degradation_bayes.planning import _identify, _scores, _shared
from degradation_bayes.planning._assumptions import Assumptions
from degradation_bayes.planning._derivatives import Probes, count
from degradation_bayes.planning._gaussian import NormalUnits
from degradation_bayes.planning._independent import independent_information
from degradation_bayes.planning._priors import prior_information
from degradation_bayes.planning._replicates import offsets_of

_LEAST_EFFECT = 1e-5
_AGREEMENT = 0.05
_NOTES = {
    "exact": "Large-sample standard errors, from the exact Fisher information.",
    "linearised": "Large-sample standard errors, with the path linearised in its random "
    "parameters.",
    "monte_carlo": f"Large-sample standard errors, from the scores of {_scores.UNITS:,} simulated "
    "units a group. They carry a Monte Carlo error of 1% to 2%.",
}


class Information:
    """The information that plans give on a model, at each of some sets of planning values."""

    def __init__(
        self, assumptions: Assumptions, progress: bool = True, simulated: int = _scores.UNITS
    ) -> None:
        self._simulated = simulated
        self.assumptions, self.model, self._progress = assumptions, assumptions.model, progress
        s = self.structure = self.model.structure
        self.sets = assumptions.sets
        self.names = (*s.names, *(["autocorrelation"] if assumptions.autocorrelation else []))
        self._probes = Probes(s, self.sets, 1e-5)
        self._units = NormalUnits(s, self._probes)
        self._by_engine = bool(self.model.process or self.model.varying_stress)
        self.method = self._choose_method()
        self.prior = np.zeros((count(self.sets), len(self.names), len(self.names)))
        self.prior[:, : len(s.names), : len(s.names)] = prior_information(
            self.model, assumptions.prior, self.sets
        )
        self.least_units = _identify.least_units(self.model) if assumptions.prior is None else 1
        trials = {n: s.fixed.get(n, np.array([0.7, 1.3])) for n in s.path.parameters}
        self._start = np.atleast_1d(s.path.level(0.0, trials, s.sign))
        self._left_out = False
        self._known: dict[Group, tuple[np.ndarray, np.ndarray]] = {}
        if self.model.censoring is not None and assumptions.limits is None:
            words = (
                "The model allows censored readings, but the plan is judged as if none will be. "
                "State the instrument's range with Assumptions(values, limits=(lowest, highest)), "
                "or confirm that it has none with limits=(None, None)."
            )
            warn(concern("planning.no_limits", words))

    @property
    def notes(self) -> tuple[Note, ...]:
        """How the standard errors were found, and under which assumptions."""
        notes = [Note(f"planning.{self.method}", _NOTES[self.method]), *self.assumptions.remarks()]
        if self._left_out:
            words = "The start is fixed, so readings at the origin add no information."
            notes.append(Note("planning.fixed_start", words))
        return tuple(notes)

    def _choose_method(self) -> str:
        a, units = self.assumptions, self._units
        if self._by_engine:
            conflicts = {
                "batches or occasion": self.structure.shared,
                "method='linearised'": a.method == "linearised",
                "limits": np.isfinite(a.path_limits).any(),
                "the assumption of autocorrelation": a.autocorrelation,
            }
            for what in (what for what, found in conflicts.items() if found):
                keyword = "process" if self.model.process else "varying_stress"
                raise DegradationError(
                    f"Planning does not cover {keyword} with {what}. Leave it out."
                )
            return "monte_carlo"
        if self.structure.shared:
            if a.method == "monte_carlo":
                raise DegradationError(
                    "method='monte_carlo' does not cover batches or occasion. Leave it out, and "
                    "confirm the plan with simulate."
                )
            return "exact" if _shared.check_linear(self.model, a.path_limits) else "linearised"
        normal = (
            units.gaussian and self.structure.observation.gaussian and np.isinf(a.path_limits).all()
        )
        if normal and (units.linear or a.method != "monte_carlo"):
            return "exact" if units.linear else "linearised"
        if a.method == "linearised" and self.structure.laws:
            raise DegradationError(
                "A linearisation needs normal errors, normal or lognormal laws, and no limits. "
                "Leave out method, and the information is simulated."
            )
        if a.autocorrelation or (self.model.autocorrelation and np.isfinite(a.path_limits).any()):
            raise DegradationError(
                "Autocorrelation is covered for normal errors with normal or lognormal laws, "
                "without limits, and not by Monte Carlo. Simplify the model, or leave it out."
            )
        return "monte_carlo" if self.structure.laws else "exact"

    def measured(self, group: Group) -> Group | None:
        """Return a group without the readings that only define a fixed start, if any are left."""
        origin = self.structure.origin
        planned_steps(self.model, group)
        if group.times[0] > origin:
            return group
        if group.times[0] < origin:
            raise DegradationError(
                f"The plan inspects before time_origin = {origin:g}, where the model says nothing. "
                f"Begin there, with start={origin:g} or explicit times."
            )
        if not np.isfinite(self._start).any():
            raise DegradationError(
                f"The {self.structure.path.name} path has no level at the origin. Begin the "
                f"inspections after {origin:g}, with start= or explicit times."
            )
        if np.ptp(self._start) > 1e-12 * np.abs(self._start).max():
            return group
        self._left_out = True
        times = [time for time in group.times if time > origin]
        return group.replace(times=times) if times else None

    def units(self, plan: Plan) -> int:
        """Return the number of units that a plan uses; in a destructive test, of specimens."""
        return plan.measurements if self.model.unit is None else plan.units

    def of_each(self, groups: Sequence[Group]) -> tuple[np.ndarray, np.ndarray]:
        """Return the information in one unit of each group, twice: in full, and to test its rank.

        The first is (groups, sets, parameters, parameters), the second has no sets. An average
        over nonlinear units can have full rank where no practical test would find the
        parameters, so the rank is judged at the central unit.
        """
        if self.structure.shared:
            keyword = "batches" if self.model.batches else "occasion"
            raise DegradationError(
                f"A search for a plan does not cover {keyword}: it adds units one by one, and "
                "these share errors. List some plans, and use compare."
            )
        keys = [dataclasses.replace(group, units=1) for group in groups]
        new = [key for key in dict.fromkeys(keys) if key not in self._known]
        done = run_all(self._of_unit, new, label="Information", progress=self._progress)
        if new:
            self._warn_of_units(groups)
        self._known.update(zip(new, done, strict=True))
        full, central = zip(*(self._known[key] for key in keys), strict=True)
        return np.array(full), np.array(central)

    def _warn_of_units(self, groups: Sequence[Group]) -> None:
        warn_of_unit_mismatches(self.assumptions.values, [g.at for g in groups], "the plan")

    def _of_unit(self, planned: Group) -> tuple[np.ndarray, np.ndarray]:
        offsets, group = offsets_of(self.model, planned), self.measured(planned)
        if group is None:
            return np.zeros_like(self.prior), np.zeros_like(self.prior[0])
        times, a = np.array(group.times), self.assumptions
        if self._by_engine:
            each = self._simulate(_scores.engine_information, group)
            return each, each[0]
        levels = self._finite_levels(times, offsets)
        if not (self.structure.laws or a.autocorrelation or self.model.autocorrelation):
            full = independent_information(self.structure, self._probes, levels, a.path_limits)
            return full, full[0]
        central = self._units.information(times, offsets, a.errors, central=True)
        if self.method == "monte_carlo":
            return self._simulate(_scores.simulated_information, group), central[0]
        if self.method == "linearised":
            return self._units.information(times, offsets, a.errors), central[0]
        return central, central[0]

    def _simulate(self, information: Callable[..., np.ndarray], group: Group) -> np.ndarray:
        a, rows = self.assumptions, zip(*self.sets.values(), strict=True)
        truths = [a.truth(dict(zip(self.sets, row, strict=True))) for row in rows]
        each = run_all(
            lambda truth: information(truth, group, self._simulated, a.seed),
            truths,
            label="Simulating scores",
            progress=self._progress and len(truths) > 1,
        )
        return np.array(each)

    def _finite_levels(self, times: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        levels = self._units.levels(times, offsets)
        lost = ~np.isfinite(levels[0]).all(axis=0)
        if lost.any():
            raise DegradationError(
                f"Under the planning values the typical path has no finite level at time "
                f"{times[lost][0]:g}. End the test sooner, or lower the stress."
            )
        return levels

    def of_plan(self, plan: Plan) -> np.ndarray:
        """Return a plan's information with the prior's, or say why it cannot identify the model."""
        if not isinstance(plan, Plan):
            raise DegradationError(
                f"plan must be a Plan, such as Plan.parse('12(21)', length=20), not {plan!r:.60}."
            )
        return self.of_groups(plan.groups, self.units(plan), f"The plan {plan} cannot")

    def of_groups(self, planned: Sequence[Group], units: int, subject: str) -> np.ndarray:
        """Do the work of `of_plan`. An error begins with `subject`."""
        groups = [group for group in map(self.measured, planned) if group is not None]
        if self.structure.shared and groups:
            self._warn_of_units(groups)
            full = _shared.information(self.model, groups, self._probes, self.method == "exact")
            central = full[0]
        else:
            counts = np.array([group.units for group in planned])
            full, central = (np.tensordot(counts, part, 1) for part in self.of_each(planned))
        full, central = full + self.prior, central + self.prior[0]
        self._check_spreads(groups)
        for matrix in (central, full[0]):
            if _identify.singular(matrix):
                reason = _identify.explain(self.model, groups, matrix, self.names)
                raise DegradationError(f"{subject} identify the model: {reason}")
        if units < self.least_units:
            reason = _identify.too_few_units(self.model, units)
            raise DegradationError(f"{subject} identify the model: {reason}")
        return full

    def check_linearisation(self, plan: Plan, gradient: np.ndarray | None = None) -> None:
        """Warn if simulated scores give other standard errors than the linearisation does.

        `gradient` is (parameters, outputs); by default the outputs are the parameters. The check
        is made at the planning values, with independent errors.
        """
        if (self.method, self.assumptions.method) != (
            "linearised",
            "auto",
        ) or self.structure.shared:
            return
        size = len(self.structure.names)
        gradient = np.eye(size) if gradient is None else gradient[:size]
        rough, fine = (_identify.variances(s.of_plan(plan)[0], gradient) for s in self._checkers)
        ratios = np.sqrt(fine[rough > 0] / rough[rough > 0])
        worst = ratios[np.argmax(np.abs(np.log(ratios)))]
        if abs(worst - 1) > _AGREEMENT:
            words = (
                f"The linearisation is poor for {plan}: simulated units give a standard error "
                f"{worst:.2f} times as large. Use Assumptions(values, method='monte_carlo'), and "
                "confirm the plan with simulate."
            )
            warn(concern("planning.poor_linearisation", words))

    @cached_property
    def _checkers(self) -> list["Information"]:
        plain = dataclasses.replace(
            self.assumptions, uncertain=False, autocorrelation=0.0, limits=(None, None)
        )
        each = (dataclasses.replace(plain, method=m) for m in ("linearised", "monte_carlo"))
        return [Information(a, self._progress, _scores.UNITS_OF_A_CHECK) for a in each]

    def _check_spreads(self, groups: Sequence[Group]) -> None:
        """Refuse a spread so near 0 that it lies on the edge of the model."""
        s = self.structure
        aged = [group for group in groups if group.times[-1] > s.origin]
        if not (aged and s.laws) or self._by_engine:
            return
        each = [self._units.effects(np.array(g.times), offsets_of(self.model, g))[0] for g in aged]
        effects = np.max(each, axis=0)
        scatter = max(effects.max(), np.ravel(s.observation.sigma(self.sets))[0])
        for (name, law), effect in zip(s.laws.items(), effects, strict=True):
            if effect < _LEAST_EFFECT * scatter:
                raise DegradationError(
                    f"Under the planning values, units differ too little in {name} for this plan "
                    f"to show it, and large-sample theory fails there. Give {law.names(name)[1]} "
                    f"a realistic value, take {name} out of random, or test longer."
                )
