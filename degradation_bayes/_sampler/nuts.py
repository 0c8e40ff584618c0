"""Run nutpie's No-U-Turn sampler on a compiled density."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from degradation_bayes._errors import DegradationError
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


@dataclass(frozen=True)
class Density:
    """Two compiled functions with nutpie's signatures, and the array that they both read."""

    log_density: Any
    expand: Any
    data: np.ndarray
    size: int
    start: Callable[[np.random.Generator], np.ndarray]


@dataclass(frozen=True)
class Run:
    """Finished chains."""

    draws: np.ndarray
    """What ``expand`` gave, by chain, draw and entry."""
    statistics: dict[str, np.ndarray]


def run_nuts(
    density: Density,
    *,
    draws: int,
    tune: int,
    chains: int,
    seed: int,
    target_accept: float,
    thin: int = 1,
    longest_step: float = np.pi,
    progress: bool = True,
    label: str = "Sampling",
) -> Run:
    """Return whole chains, or raise: Ctrl-C gives a KeyboardInterrupt and no partial run.

    With `thin`, a kept draw is flagged if any of the steps that led to it was.
    """
    import nutpie

    done = [0]

    def count(states: Any) -> None:
        done[0] = sum(state.finished_draws for state in states)

    sampler = nutpie.sample(
        _model(density),
        draws=draws * thin,
        tune=tune,
        chains=chains,
        seed=int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]),
        target_accept=target_accept,
        max_step_size=longest_step,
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
            f"the priors' limits allow the path to pass near the readings. ({error})"
        ) from error
    except BaseException:
        sampler.cancel()
        raise
    return _collect(trace, density.size, tune, draws, thin)


def _model(density: Density) -> Any:
    from nutpie.compile_pymc import CompiledPyMCModel

    shape = (density.size,)
    return CompiledPyMCModel(
        dims={},
        compiled_logp_func=density.log_density,
        compiled_expand_func=density.expand,
        initial_point_func=lambda seed: density.start(np.random.default_rng(seed)),
        shared_data={},
        shared_var_keys={},
        user_data=density.data,
        n_expanded=density.size,
        shape_info=(["values"], [slice(0, density.size)], [shape]),
        logp_func=None,
        expand_func=None,
        _n_dim=density.size,
        _shapes={"values": shape},
        _coords={},
    )


def _collect(trace: Any, size: int, tune: int, draws: int, thin: int) -> Run:
    import pyarrow

    tables, statistics = ([*map(pyarrow.record_batch, part)] for part in trace.get_arrow_trace())
    if any(table.num_rows != tune + draws * thin for table in tables):
        raise KeyboardInterrupt("Sampling stopped before its end.")
    kept = slice(tune + thin - 1, None, thin)
    values = np.empty((len(tables), draws, size))
    for chain, table in enumerate(tables):
        values[chain] = table.column("values").flatten().to_numpy().reshape(-1, size)[kept]
    collected = {}
    for ours, theirs in _STATISTICS.items():
        rows = np.array([t.column(theirs).to_numpy(zero_copy_only=False) for t in statistics])
        flags = rows.dtype == bool
        collected[ours] = (
            rows[:, tune:].reshape(-1, draws, thin).any(-1) if flags else rows[:, kept]
        )
    return Run(values, collected)
