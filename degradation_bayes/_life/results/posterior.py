"""A posterior that the library sampled."""

from typing import Any

from degradation_bayes._life.results.sampled import Sampled
from degradation_bayes._life.results.sampled import starts as starts


class Posterior(Sampled):
    """Draws with priors and settings."""


def sample(*arguments: Any, **options: Any) -> Posterior:
    """Fit prepared readings."""
    return Posterior._sample(*arguments, **options)
