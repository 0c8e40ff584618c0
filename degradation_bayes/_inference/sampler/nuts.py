"""Run nutpie's No-U-Turn sampler on a compiled density."""

import contextlib
import math
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import pyarrow
from nutpie.compiled_pyfunc import from_pyfunc
from nutpie.sample import CompiledModel

from degradation_bayes._errors import DegradationError
from degradation_bayes._lowering.program import Bound
from degradation_bayes._progress import progress_bar

# ArviZ's names for nutpie's statistics.
_STATISTICS = {
    "diverging": "diverging",
    "tree_depth": "depth",
    "reached_max_treedepth": "maxdepth_reached",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "acceptance_rate": "mean_tree_accept",
    "energy": "energy",
    "lp": "logp",
}


def run_nuts(
    density: Bound,
    stored: Bound,
    start: Callable[[np.random.Generator], np.ndarray],
    *,
    draws: int,
    tune: int,
    chains: int,
    seed: int,
    target_accept: float,
    thin: int = 1,
    longest_step: float = np.pi,
    depth: int = 10,
    progress: bool = True,
    label: str = "Sampling",
) -> tuple[list[np.ndarray], dict[str, np.ndarray]]:
    """Return each output of `stored` by chain and draw, and the sampler's statistics.

    Ctrl-C gives a KeyboardInterrupt and no partial run.
    With `thin`, a kept draw is flagged if any of the steps that led to it was.
    """
    done = [0]

    def count(states: Any) -> None:
        done[0] = sum(state.finished_draws for state in states)

    direct = _Model(dims={}, density=density, stored=stored, start=start)
    allowed = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    sampler = nutpie.sample(
        direct if density.backend == "quick" else _through_python(density, stored, start),
        draws=draws * thin,
        tune=tune,
        chains=chains,
        cores=min(chains, allowed or 1),
        seed=int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]),
        target_accept=target_accept,
        max_step_size=longest_step,
        maxdepth=depth,
        progress_bar=False,
        progress_callback=count if progress else None,
        progress_rate=250,
        return_raw_trace=True,
        blocking=False,
    )
    try:
        with progress_bar(label, chains * (tune + draws * thin), progress) as update:
            trace = None
            while trace is None:
                with contextlib.suppress(TimeoutError):
                    trace = sampler.wait(timeout=0.25)
                update(done[0] if trace is None else chains * (tune + draws * thin))
    except RuntimeError as error:
        raise DegradationError(
            "The sampler found no point with a finite density. Check that the fixed values and "
            "the priors' limits allow the path to pass near the readings, and that any "
            f"extension is possible near the estimates. ({str(error).splitlines()[0]})"
        ) from error
    except BaseException as error:
        if type(error).__name__ == "PanicException":  # Rust's, which cannot be imported
            raise DegradationError(
                "The sampler broke down, as it can where the data leave a parameter free to run "
                f"off without limit. Fix that one, or give it an informative prior. ({error})"
            ) from None
        sampler.cancel()
        raise
    return _collect(trace, stored.shapes[0], tune, draws, thin)


def _through_python(
    density: Bound, stored: Bound, start: Callable[[np.random.Generator], np.ndarray]
) -> CompiledModel:
    """Use nutpie's public interface alone, so that numba is a way round all of the quick route."""

    def make_density() -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
        function = density.function()

        def log_density(x: np.ndarray) -> tuple[float, np.ndarray]:
            gradient, (height,) = function(x)
            return height if np.isfinite(gradient).all() else -np.inf, gradient

        return log_density

    def make_stored(*_: int) -> Callable[[np.ndarray], dict[str, np.ndarray]]:
        function = stored.function()
        return lambda x: {"values": function(x)[0]}

    return from_pyfunc(
        density.size,
        make_density,
        make_stored,
        [np.dtype("float64")],
        [(sum(map(math.prod, stored.shapes[0])),)],
        ["values"],
        make_initial_point_fn=lambda seed: start(np.random.default_rng(seed)),
    )


@dataclass(frozen=True, kw_only=True)
class _Model(CompiledModel):
    """Calls machine code with no Python between. nutpie's own wrapper has one block of data."""

    density: Bound
    stored: Bound
    start: Callable[[np.random.Generator], np.ndarray]

    @property
    def n_dim(self) -> int:
        return self.density.size

    def _make_sampler(self, settings: Any, init_mean: Any, cores: int, *rest: Any) -> Any:
        from nutpie import _lib

        size = sum(map(math.prod, self.stored.shapes[0]))
        density, stored = (
            (bound.code.address, bound.data.ctypes.data, bound)
            for bound in (self.density, self.stored)
        )
        sizes: dict[str, int] = {}  # nutpie adds to it.
        model = _lib.PyMcModel(
            _lib.LogpFunc(*density),
            _lib.ExpandFunc(self.n_dim, size, *stored),
            _lib.PyVariable.new_variables(["values"], ["float64"], [(size,)], sizes, {}),
            self.n_dim,
            sizes,
            {},
            lambda seed: self.start(np.random.default_rng(seed)),
            None,
        )
        return _lib.PySampler.from_pymc(settings, cores, model, *rest)


def _collect(
    trace: Any, shapes: Sequence[tuple[int, ...]], tune: int, draws: int, thin: int
) -> tuple[list[np.ndarray], dict[str, np.ndarray]]:
    tables, statistics = ([*map(pyarrow.record_batch, part)] for part in trace.get_arrow_trace())
    if any(table.num_rows != tune + draws * thin for table in tables):
        raise KeyboardInterrupt("Sampling stopped before its end.")
    kept = slice(tune + thin - 1, None, thin)
    arrays = [np.empty((len(tables), draws, *shape)) for shape in shapes]
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    for chain, table in enumerate(tables):
        rows = table.column("values").flatten().to_numpy().reshape(-1, ends[-1])[kept]
        for array, part in zip(arrays, np.split(rows, ends[:-1], axis=1), strict=True):
            array[chain] = part.reshape(array.shape[1:])
    collected = {}
    for ours, theirs in _STATISTICS.items():
        rows = np.array([t.column(theirs).to_numpy(zero_copy_only=False) for t in statistics])
        flags = rows.dtype == bool
        collected[ours] = (
            rows[:, tune:].reshape(-1, draws, thin).any(-1) if flags else rows[:, kept]
        )
    return arrays, collected
