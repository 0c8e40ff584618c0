"""The joint model that users write."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

from degradation_bayes._inference.sampler.sampling import (
    CHAINS,
    DRAWS,
    TARGET_ACCEPT,
    TUNE,
    Settings,
    tuned_graph,
)
from degradation_bayes._joint import plots
from degradation_bayes._joint.analysis import read_joint
from degradation_bayes._joint.fit import JointFit
from degradation_bayes._joint.ml_fit import JointMLFit
from degradation_bayes._joint.problem import starts
from degradation_bayes._joint.result import JointGiven
from degradation_bayes._joint.spec import JointSpec
from degradation_bayes._joint.tables import check_tables, matched
from degradation_bayes._progress import settle_seed

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.figure import Figure


class Joint(JointSpec):
    """Models of several responses of the same units.

    One Gaussian copula joins their random parameters. Each keeps its own path, transforms, errors
    and acceleration. Given a unit's parameters, its responses are independent. They may be read at
    different times, or be missing for some units.

    Parameters
    ----------
    models
        A `Model` of repeated measures for each response, by name.
    priors
        A `Prior` for any of `parameter_names`, such as ``"rho[torque.rate, delay.rate]"``. By
        default, all correlations that can hold together are equally likely.

    Examples
    --------
    >>> from degradation_bayes import Model
    >>> x = Model(response="x", time="days", unit="unit", random={"rate": "normal"})
    >>> Joint({"x": x, "y": x.replace(response="y")}).parameter_names[-2:]
    ('y.sigma', 'rho[x.rate, y.rate]')
    """

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> Self:
        """Read the models from the ``[responses.*]`` tables of a TOML file.

        A ``[model]`` table holds the keywords that they share, and ``[joint.priors]`` the priors.
        """
        return read_joint(path, cls).model

    def fit(
        self,
        data: Any,
        *,
        seed: int | None = None,
        draws: int = DRAWS,
        tune: int = TUNE,
        chains: int = CHAINS,
        target_accept: float = TARGET_ACCEPT,
        progress: bool = True,
        backend: str = "auto",
    ) -> JointFit:
        """Sample the posterior: the PyMC graph of `to_pymc`.

        `data` is one table with a column for each response, or a dictionary of tables by response.
        The other arguments are those of `Model.fit`.
        """
        settings = Settings(settle_seed(seed), draws, tune, chains, target_accept, backend)
        return JointFit.sample(*matched(self, data), settings, progress).with_warnings()

    def fit_ml(self, data: Any) -> JointMLFit:
        """Fit by maximum likelihood, if each path is linear in normal random parameters."""
        return JointMLFit.run(*matched(self, data)).with_warnings()

    def given(self, values: Mapping[str, float]) -> JointGiven:
        """Take the parameters as known, to compute the system's F(t) or to simulate data."""
        return JointGiven(self, values)

    def to_pymc(self, data: Any) -> pm.Model:
        """Return the PyMC model that `fit` samples. Its variables have the names of a summary."""
        return tuned_graph(starts(*matched(self, data))[0])

    def plot_data(self, data: Any, thresholds: Mapping[str, Any] | None = None) -> Figure:
        """Draw each response's readings in a panel of its own."""
        check_tables(self, data)
        return plots.plot_data(self, data, thresholds)
