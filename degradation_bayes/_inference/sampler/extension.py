"""A function of the user's that adds to a model's PyMC graph."""

import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from degradation_bayes._errors import DegradationError


@dataclass(frozen=True, eq=False)
class Extension:
    """The function, and what it added. A saved fit keeps all but the function."""

    function: Callable[[Any], object] | None
    name: str
    variables: tuple[str, ...] = ()
    """The random variables that it added, observed or not."""
    on_units: bool = True
    """Whether anything that it added may depend on the values of units or lots."""
    potentials: tuple[str, ...] = ()
    """Those of such terms that need not be the probability of any data."""

    @classmethod
    def of(cls, function: Any) -> Self | None:
        """Check what the user gave as `extend`."""
        if function is None:
            return None
        if not callable(function):
            raise DegradationError(
                f"extend must be a function that takes the PyMC model, not {function!r}."
            )
        return cls(function, getattr(function, "__name__", type(function).__name__))

    def needed(self, purpose: str) -> Callable[[Any], object]:
        """Return the function, or say that a loaded fit lacks it."""
        if self.function is None:
            raise DegradationError(
                f"{purpose} needs the function {self.name!r} that extended this model, and a saved "
                f"fit holds no code. Pass it again: db.load_fit(path, extend={self.name})."
            )
        return self.function

    def text(self) -> str:
        added = (
            ", ".join(dict.fromkeys([*self.variables, *self.potentials])) or "no random variable"
        )
        return f"Extended by {self.name}, which adds {added}."

    def to_dict(self) -> dict[str, Any]:
        """Return all but the function."""
        return {key: getattr(self, key) for key in ("name", "variables", "on_units", "potentials")}

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> Self:
        """Undo `to_dict`. The user may have put the function back."""
        cls.of(saved.get("function"))
        given: Any = {key: tuple(x) if isinstance(x, list) else x for key, x in saved.items()}
        return cls(**{"function": None} | given)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # A function from a notebook cannot cross to a worker by its name.

        return _restored, (cloudpickle.dumps(self.function), self.to_dict())


def _restored(function: bytes, rest: Mapping[str, Any]) -> Extension:
    return Extension(pickle.loads(function), **rest)
