"""Independent modes of failure in series."""

from collections.abc import Mapping
from typing import Any

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.distribution import LifeDistribution
from degradation_bayes._life.engine.composed import FirstOf
from degradation_bayes._life.uncertainty import independent
from degradation_bayes._life.versus import one_life, require_one_unit


class CompetingModes(LifeDistribution):
    """The life of a unit that fails by the first of several modes, from `first_of`."""

    def __init__(self, modes: Mapping[str, LifeDistribution]) -> None:
        lives = modes.values()
        axis = next((life.axis for life in lives if life.axis.unit), next(iter(lives)).axis)
        curve, uncertainty = (
            FirstOf([x.curves[0] for x in lives]),
            independent([x.uncertainty for x in lives]),
        )
        super().__init__([curve], uncertainty, axis, f"{' or '.join(modes)} occurs", parts=modes)

    def title(self) -> str:
        return f"First of {', '.join(self.parts)}"


def first_of(modes: Mapping[str, Any]) -> CompetingModes:
    """Return the life of a unit that fails by whichever of some independent modes comes first.

    The modes must be independent, both within a unit and in the data that they were fitted to.

    Parameters
    ----------
    modes
        By name: the result of `failure_time` at one condition, or a lifetime fit. Give an
        accelerated lifetime fit its condition, as in ``fit.at({"celsius": 40})``. All must have
        one unit of time.

    Returns
    -------
    CompetingModes
        With the tables of `FailureTime`, and `shares`. Its bands pair the modes' draws at random.
        They are credible if every fit is a posterior, and otherwise approximate.
    """
    if not isinstance(modes, Mapping) or len(modes) < 2:
        raise DegradationError(
            "first_of takes two or more modes by name: first_of({'wear': life, 'shock': fit})."
        )
    lives: dict[str, LifeDistribution] = {}
    for name, mode in modes.items():
        life = one_life(mode, f"The mode {name!r}")
        shared = {id(source) for source in life.sources()}
        for other in (n for n, known in lives.items() if shared & {*map(id, known.sources())}):
            raise DegradationError(
                f"The modes {other!r} and {name!r} come from one fit, so they are not independent. "
                "For two limits on one response, use db.Limits; for a Joint, its failure_time."
            )
        for other, known in lives.items():
            for column in life.varying & known.varying:
                raise DegradationError(
                    f"A unit has one {column} for both {other!r} and {name!r}, so in a field they "
                    "are not independent. Fit them as a Joint, or ask at one condition."
                )
        lives[str(name)] = life
    require_one_unit(lives.values(), "The modes' times")
    return CompetingModes(lives)
