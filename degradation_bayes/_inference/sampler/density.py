"""The log density of a PyMC graph and its gradient, compiled for the sampler."""

import threading
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.abstract import _logprob
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import toposort

from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.graph import inputs
from degradation_bayes._inference.graph.problem import Problem
from degradation_bayes._inference.graph.tracing import Tracer, lift
from degradation_bayes._lowering.program import Bound, Program, collection_paused
from degradation_bayes._spec.parameters import variable_name

type Extend = Callable[[pm.Model], object]

_KEPT_FORMS = 128
_FORMS: dict[Any, "Compiled"] = {}
_LOCK = threading.Lock()


def build(problem: Problem, extend: Extend | None = None) -> pm.Model:
    """Return a problem's PyMC model, with its numbers as constants."""

    def constant(value: Any, stage: int) -> Any:
        return lift(pt.constant(np.asarray(value)), stage)

    with pm.Model(model=None) as graph:
        inputs.mapped(problem.statement(), constant).state()
        if extend is not None:
            extend(graph)
    return graph


def _derived_by_pymc(graph: pm.Model, given: dict[Any, Any], wanted: list[Any]) -> list[Any]:
    """Return the log density and the `wanted` variables, with some variables' values `given`."""
    graph.rvs_to_transforms.update(dict.fromkeys(given))
    swaps = {graph.rvs_to_values[variable]: value for variable, value in given.items()}
    return graph_replace([graph.logp(), *graph.replace_rvs_by_values(wanted)], swaps, strict=False)


def _read_off(graph: pm.Model, given: dict[Any, Any], wanted: list[Any]) -> list[Any]:
    """Do the same for a graph in which every random variable has a density of its own.

    PyMC first rewrites the graph in search of implied densities, which takes a second.
    """
    new, terms = dict(given), []
    for node in toposort([*graph.basic_RVs, *wanted]):
        inputs, variable = [new.get(v, v) for v in node.inputs], node.outputs[-1]
        if variable in graph.rvs_to_values:
            value, transform = graph.rvs_to_values[variable], graph.rvs_to_transforms[variable]
            if variable not in given and transform is not None:
                terms.append(transform.log_jac_det(value, *inputs))
                value = transform.backward(value, *inputs)
            terms.append(_logprob(node.op, [new.setdefault(variable, value)], *inputs))
        elif not new.keys().isdisjoint(node.inputs):
            made = node.clone_with_new_inputs(inputs, strict=False).outputs
            new.update(zip(node.outputs, made, strict=True))
    return [pt.add(*(term.sum() for term in terms)), *(new[variable] for variable in wanted)]


class Compiled:
    """The same model with its numbers as data, as functions of the sampler's x.

    x holds the population, then the problem's latent variables, then any that `extend` added.
    """

    def __init__(self, problem: Problem, extend: Extend | None) -> None:
        self.shared: list[Any] = []

        def share(value: Any, stage: int) -> Any:
            self.shared.append(pytensor.shared(np.asarray(value)))
            return lift(self.shared[-1], stage)

        form = inputs.bare if extend is None else lambda leaf: leaf
        statement = inputs.mapped(problem.statement(), share, form)
        with pm.Model(model=None) as graph:
            statement.state()
            ours = set(graph.named_vars)
            if extend is not None:
                extend(graph)
        self.graph = graph
        self.added = [v for v in (*graph.free_RVs, *graph.deterministics) if v.name not in ours]
        self.extension = frozenset(graph.named_vars) - ours
        free = [graph.rvs_to_values[v] for v in graph.free_RVs if v.name not in ours]
        for value in free:
            if value.dtype != "float64":
                raise DegradationError(
                    f"extend added {graph.values_to_rvs[value].name!r}, which is discrete and not "
                    "observed, and the sampler needs gradients. Sum it out, as pm.Mixture does."
                )
        start = graph.initial_point(random_seed=0) if free else {}
        self.start = [start[value.name] for value in free]

        x, trace = [pt.dscalar() for _ in problem.names], Tracer()
        w = {name: pt.dvector() for name in problem.shared}
        population, log_jacobian = statement.population([*map(lift, x)], *w.values())
        given = {
            graph[name]: pt.stack([*map(trace, value)]) if isinstance(value, list) else trace(value)
            for name, value in population.items()
        }
        stored = [graph[variable_name(name)] for name in (*problem.names, *problem.latent)]
        derive = _read_off if extend is None else _derived_by_pymc
        density, *stored = derive(graph, given, [*stored, *self.added])
        density += trace(log_jacobian)
        latent = {name: graph.rvs_to_values[graph[name]] for name in problem.latent} | w
        point = [*x, *latent.values(), *free]
        gradient = pt.grad(density, point, disconnected_inputs="ignore")
        # These are the signatures that nutpie calls.
        self.density = Program(point, [gradient, [density]], ignored=1)
        self.stored = Program(point, [stored], ignored=2, finite=False)


class Density:
    """Binds the problems of one fit to compiled code, which fits of one form share."""

    def __init__(self, backend: str = "auto", extend: Extend | None = None) -> None:
        self._backend, self._extend = backend, extend
        self._forms = _FORMS if extend is None else {}

    def compiled(self, problem: Problem) -> tuple[Compiled, Callable[..., Bound]]:
        """Return the compiled graph, and a function that binds one of its programs."""
        form, numbers = inputs.split(problem.statement())
        with _LOCK, collection_paused():
            compiled = self._forms.pop(form, None) or Compiled(problem, self._extend)
            self._forms[form] = compiled
            if len(self._forms) > _KEPT_FORMS:
                del self._forms[next(iter(self._forms))]
        shapes = [(), *problem.latent.values(), *map(np.shape, compiled.start)]
        shapes[:1] = [()] * len(problem.names)
        data = dict(zip(compiled.shared, numbers, strict=True))

        def bind(program: Program, starts: Iterable[np.ndarray] = ()) -> Bound:
            return program.bind(shapes, data, self._backend, starts)

        return compiled, bind

    def origin(self, problem: Problem, compiled: Compiled) -> np.ndarray:
        """Return the x at the centre."""
        size = len(problem.names) + sum(int(np.prod(shape)) for shape in problem.latent.values())
        return np.concatenate([np.zeros(size), *map(np.ravel, compiled.start)])

    def function(
        self, problem: Problem, start: np.ndarray | None = None
    ) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
        """Return the log density and its gradient, in as many leading entries of x as are given.

        The other entries stay at the centre. New code is checked at `start`.
        """
        compiled, bind = self.compiled(problem)
        origin = self.origin(problem, compiled)

        def whole(x: np.ndarray) -> np.ndarray:
            return np.concatenate([x, origin[len(x) :]])

        function = bind(compiled.density, [] if start is None else [whole(start)]).function()

        def evaluate(x: np.ndarray) -> tuple[float, np.ndarray]:
            gradient, (height,) = function(whole(x))
            if not np.isfinite(height + gradient.sum()):
                return -np.inf, np.zeros(len(x))
            return float(height), gradient[: len(x)]

        return evaluate
