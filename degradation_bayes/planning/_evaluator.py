"""A target under some assumptions: its value, and its standard error under any plan."""

import numpy as np

from degradation_bayes._data.plan import Plan
from degradation_bayes._errors import DegradationError, warn
from degradation_bayes._notes import concern
from degradation_bayes.planning._assumptions import Values, assume
from degradation_bayes.planning._derivatives import Probes
from degradation_bayes.planning._identify import variances
from degradation_bayes.planning._information import Information
from degradation_bayes.planning._targets import Target

_FEW = 0.01


class Evaluator:
    """The delta method. Set 0 holds the planning values, and any further sets their draws."""

    def __init__(
        self, values: Values, target: Target, *, single: bool = False, progress: bool = True
    ) -> None:
        if not isinstance(target, Target):
            raise DegradationError(
                "target must be a FailureQuantile, FailureProbability, DegradationQuantile or "
                f"Parameter, not {target!r:.60}."
            )
        if single and len(target.points) > 1:
            raise DegradationError(
                f"This needs one target, but {target.axis} has {len(target.points)} values. "
                "Give one, or use bands or compare."
            )
        self.assumptions, self.target = assume(values), target
        self.information = Information(self.assumptions, progress)
        self.model = self.information.model
        self.quantity = target.quantity(self.assumptions.values)
        # Many sets are integrated less finely than a few, and need a longer step.
        step = 3e-3 if self.assumptions.uncertain else 1e-4
        probes = Probes(self.model.structure, self.information.sets, step)
        probed = probes.unflatten(self.quantity(probes.flat))
        self.estimate: np.ndarray = probed[0, 0]
        self.drawn = slice(1 if len(probed) > 1 else 0, None)
        extra = len(self.information.names) - len(probes.sets)
        self.gradient = np.pad(probes.slopes(probed), ((0, 0), (0, extra), (0, 0)))
        # On a curve, a point that no parameter moves, such as F(0) = 0, is simply known.
        moves = self.gradient.any(axis=(1, 2))[:, None]
        self._check_target(np.isfinite(probed).all(axis=1) & moves)

    def _check_target(self, regular: np.ndarray) -> None:
        for index in np.flatnonzero(~regular[0]).tolist():
            raise DegradationError(
                f"Under the planning values, {self.target.at_point(index)} is "
                f"{self.estimate[index]:g} and does not move with the parameters, so it has no "
                "standard error. Check the threshold, the time, the stress and the model's "
                "direction."
            )
        self.gradient = np.where(regular[:, None], self.gradient, np.nan)

    def by_set(self, information: np.ndarray) -> np.ndarray:
        """Return variances of (..., sets, outputs), at the draws if there are any.

        `information` is (..., sets, parameters, parameters), with the prior's included.
        """
        return variances(information[..., self.drawn, :, :], self.gradient[self.drawn])

    def standard_errors(self, plan: Plan, *, check: bool = True) -> np.ndarray:
        """Return the standard error of each output: the root of the mean variance over draws."""
        variance = self.by_set(self.information.of_plan(plan))
        self.check_draws(variance)
        if check:
            self.check(plan)
        return criterion(variance)

    def check(self, plan: Plan) -> None:
        """Warn if a plan's standard errors are absurdly wide, or rest on a poor linearisation."""
        errors = np.sqrt(variances(self.information.of_plan(plan)[0], self.gradient[0]))
        wide = errors > self.target.too_wide(self.estimate, self.model)
        for index in np.flatnonzero(wide)[:1].tolist():
            words = (
                f"The plan {plan} barely determines {self.target.at_point(index)}: the standard "
                f"error is {errors[index]:.3g} on a value of {self.estimate[index]:.3g}, far "
                "outside large-sample theory. Test longer, spread the stresses, or keep the "
                "readings within the instrument's limits."
            )
            warn(concern("planning.barely_determined", words))
        self.information.check_linearisation(plan, self.gradient[0])

    def check_draws(self, variance: np.ndarray, probability: float | None = None) -> None:
        """Refuse an average that does not exist, and warn of one that a few draws decide."""
        if len(variance) == 1 or probability is not None:
            return
        lost = np.isinf(variance).any(axis=1)
        if lost.any():
            raise DegradationError(
                f"In {lost.sum()} of {len(lost)} draws of the planning values the target has no "
                "standard error (it is infinite or 0, or the plan cannot determine it), so there "
                "is no average. Narrow the priors, or use assurance or probability=, which count "
                "those draws as missing the goal."
            )
        worst = np.sort(variance, axis=0)[-int(np.ceil(_FEW * len(variance))) :]
        if len(variance) >= 1 / _FEW and (worst.sum(axis=0) > variance.sum(axis=0) / 2).any():
            words = (
                f"{_FEW:.0%} of the draws make up over half of the average variance, so the "
                "average is unstable. Use log=True for a life quantile, or judge the plan with "
                "assurance or probability=."
            )
            warn(concern("planning.unstable_average", words))


def criterion(variance: np.ndarray, probability: float | None = None) -> np.ndarray:
    """Reduce variances of (..., sets, outputs) to the standard error that plans are judged by.

    It is the root mean square, or the value that is met with the given probability.
    """
    if probability is None:
        return np.sqrt(variance.mean(axis=-2))
    return np.sqrt(np.quantile(variance, probability, axis=-2, method="inverted_cdf"))
