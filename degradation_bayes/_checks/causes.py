"""A likely cause of warnings, and the refits that try its remedy."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from degradation_bayes._checks.variants import Shape, reshaped
from degradation_bayes._life.results.base import Fitted
from degradation_bayes._spec.model import ModelSpec


class Without(NamedTuple):
    """A refit that leaves out some rows of the readings, and what they are called."""

    rows: np.ndarray
    words: str


type Trial = ModelSpec | Without
"""Other models are tried first, and the best that fits better than the user's is the remedy."""


@dataclass(frozen=True)
class Cause:
    """What may lie behind some warnings. To add one, list it in `CAUSES` beside its check.

    Attributes
    ----------
    claim
        The cause as a clause, in an engineer's words. Empty to use the check's own finding.
    signs
        The checks whose warnings point to it.
    advice
        What to do if no refit finds a remedy. Empty to use the check's own remedy.
    trials
        Gives the refits to try, from the fit and the culprits that the check named.
    explains
        Other checks that it can set off. A remedy that leaves one warning does not explain it.
    presumed
        The factor by which it is taken to move the answer, for its rank, if no refit tells.
        Infinite if no answer can be relied on until it is settled.
    applies
        Says whether it is possible for a fit.
    gives_way
        Whether it stands down if the last other cause of its first sign fits clearly better.
    """

    claim: str
    signs: tuple[str, ...]
    advice: str = ""
    trials: Callable[[Fitted, Any], Iterable[Trial]] = lambda fit, culprits: ()
    explains: tuple[str, ...] = ()
    presumed: float = 1.1
    applies: Callable[[Fitted], bool] = lambda fit: True
    gives_way: bool = False


def in_shapes(model: ModelSpec, shapes: Iterable[Shape]) -> Iterator[ModelSpec]:
    """Yield the model in each other shape that keeps the meaning of what the user fixed."""
    own = Shape.of(model)
    tied = model.fixed.keys() - set(model.structure.path.parameters)
    for shape in shapes:
        if shape != own and not (tied and shape[1:] != own[1:]):
            with suppress(ValueError):
                yield reshaped(model, shape)
