"""State the correlations between blocks of scores in the current PyMC model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from degradation_bayes._inference.graph.distributions import distribution
from degradation_bayes._inference.graph.tracing import Tracer, lift
from degradation_bayes._inference.graph.variables import LINKS, Stated
from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.links import Links
from degradation_bayes._spec.parameters import variable_name
from degradation_bayes._spec.symbolic import Expr, Value


def add_links(
    links: Links,
    blocks: Sequence[sm.Matrix],
    priors: Mapping[str, Stated],
    draw: Callable[..., np.ndarray] | None,
    trace: Tracer,
) -> dict[str, Value]:
    """Add the links as one variable, with the product of their priors where they are valid.

    `draw(blocks, count, rng)` gives draws of (links, count).
    """
    entries = [x for block in blocks for i, row in enumerate(block) for x in row[:i]]

    def rebuilt(inputs: Sequence[Any], wrap: Callable[[Any], Any] = lift) -> list[sm.Matrix]:
        each, found = iter(inputs[-len(entries) :] if entries else ()), []
        for size in links.sizes:
            block: sm.Matrix = np.eye(size).tolist()
            for i, j in ((a, b) for a in range(size) for b in range(a)):
                block[i][j] = block[j][i] = wrap(next(each))
            found.append(block)
        return found

    def tensor(x: Any) -> Any:
        return trace(x) if isinstance(x, Expr) else x

    def log_density(value: Any, *inputs: Any) -> Any:
        own, each = rebuilt(inputs), [lift(value[j]) for j in range(len(priors))]
        total = -Tracer()(links.log_volume(own))
        for j, prior in enumerate(priors.values()):
            arguments = {key: tensor(x) for key, x in prior.arguments.items()}
            law = distribution(prior.family, arguments, tensor(prior.low), tensor(prior.high))
            total += pm.logp(law, value[j])
        return pt.switch(Tracer()(links.are_valid(own, each)), total, -np.inf)

    def random(*inputs: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
        assert draw is not None
        count = int(np.prod(size or ()))
        own = rebuilt(inputs, lambda x: np.broadcast_to(x, size or ()).ravel())
        return draw(own, count, rng).T.reshape(*(size or ()), -1)

    pm.modelcontext(None).add_coord("link", list(priors))
    variable = pm.CustomDist(
        LINKS,
        pt.zeros(len(priors)),
        *map(trace, entries),
        logp=log_density,
        random=random,
        support_point=lambda variable, size, zeros, *_: zeros,
        signature=f"(k){',()' * len(entries)}->(k)",
        dims="link",
        default_transform=_Partial(links, rebuilt),
    )
    named = enumerate(priors)
    return {name: lift(pm.Deterministic(variable_name(name), variable[j])) for j, name in named}


class _Partial(Transform):
    name = "partial"

    def __init__(self, links: Links, blocks: Callable[..., Sequence[sm.Matrix]]) -> None:
        self.links, self.blocks = links, blocks

    def _each(self, value: Any) -> sm.Vector:
        return [lift(value[j]) for j in range(len(self.links.pairs))]

    def forward(self, value: Any, *inputs: Any) -> Any:
        partial = self.links.to_partial(self.blocks(inputs), self._each(value))
        return pt.arctanh(pt.stack([*map(Tracer(), partial)]))

    def backward(self, value: Any, *inputs: Any) -> Any:
        found = self.links.from_partial(self.blocks(inputs), self._each(pt.tanh(value)))[0]
        return pt.stack([*map(Tracer(), found)])

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        found = self.links.from_partial(self.blocks(inputs), self._each(pt.tanh(value)))[1]
        return Tracer()(found) + pt.log1p(-(pt.tanh(value) ** 2)).sum()
