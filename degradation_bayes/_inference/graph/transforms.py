"""Changes of variable that make a graph easy to sample. They never change the model."""

from collections.abc import Callable, Sequence
from typing import Any

import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from degradation_bayes._inference.graph.coordinates import Axis, from_partial, to_partial
from degradation_bayes._inference.graph.tracing import Tracer, lift
from degradation_bayes._spec.structure import Structure


class Standardised(Transform):
    """Sample (value - location) / scale, or the same of the log value.

    `frame` gives the location and the scale from the inputs of the variable.
    """

    name = "scaled"

    def __init__(self, frame: Callable[..., Sequence[Any]], logged: bool = False) -> None:
        self.frame, self.logged = frame, logged

    def forward(self, value: Any, *inputs: Any) -> Any:
        location, scale = self.frame(*inputs)
        return ((pt.log(value) if self.logged else value) - location) / scale

    def backward(self, value: Any, *inputs: Any) -> Any:
        location, scale = self.frame(*inputs)
        return pt.exp(location + scale * value) if self.logged else location + scale * value

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        location, scale = self.frame(*inputs)
        return pt.log(scale) + (location + scale * value if self.logged else pt.zeros_like(value))


class PartialCorrelations(Transform):
    """Sample three or more correlations as partial ones, which always give a valid matrix."""

    name = "partial"

    def __init__(self, s: Structure, axes: dict[str, Axis]) -> None:
        self.s, self.axes = s, axes

    def forward(self, value: Any, *inputs: Any) -> Any:
        named = to_partial(self.s, {name: lift(value[j]) for j, name in enumerate(self.axes)})
        trace = Tracer()
        return pt.stack([trace(axis.inverse(named[name])) for name, axis in self.axes.items()])

    def _both(self, value: Any) -> tuple[Any, Any]:
        pairs = {n: axis.forward(lift(value[j])) for j, (n, axis) in enumerate(self.axes.items())}
        named, log_jacobian = from_partial(self.s, {name: x for name, (x, _) in pairs.items()})
        trace = Tracer()
        log_jacobian = sum((term for _, term in pairs.values()), log_jacobian)
        return pt.stack([trace(named[name]) for name in self.axes]), trace(log_jacobian)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self._both(value)[0]

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return self._both(value)[1]
