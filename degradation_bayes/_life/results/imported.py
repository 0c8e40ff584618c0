"""A posterior that the user sampled."""

from degradation_bayes._life.results.sampled import Sampled


class Imported(Sampled):
    """Draws whose priors are unknown."""
