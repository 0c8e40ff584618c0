"""Long work: its seed, its progress bar and the executor that runs it."""

import secrets
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, as_completed
from contextlib import ExitStack, contextmanager
from numbers import Integral
from typing import Any

from degradation_bayes._errors import DegradationError

_QUIET_SECONDS = 1.5


def settle_seed(seed: int | None) -> int:
    """Return the user's seed, or a fresh one that a result can record."""
    if seed is None:
        return secrets.randbits(31)
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise DegradationError(f"seed must be a whole number, at least 0, or None; not {seed!r}.")
    return int(seed)


@contextmanager
def progress_bar(label: str, total: int, show: bool = True) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the amount done so far. Quick work never draws a bar."""
    started = time.monotonic()
    bar: Any = None

    with ExitStack() as stack:

        def update(done: int) -> None:
            nonlocal bar
            if bar is None and show and time.monotonic() - started > _QUIET_SECONDS:
                bar = stack.enter_context(_new_bar())
                bar.add_task(label, total=total)
            if bar is not None:
                bar.update(bar.task_ids[0], completed=done)

        yield update


def _new_bar() -> Any:
    from rich import progress
    from rich.console import Console

    # In a notebook, redrawing one line of text needs no widget library.
    notebook = "ipykernel" in sys.modules
    console = Console(stderr=not notebook, force_jupyter=False, force_terminal=notebook or None)
    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        refresh_per_second=2,
        redirect_stdout=False,
        redirect_stderr=False,
    )


def run_all[T, R](
    function: Callable[[T], R],
    items: Iterable[T],
    *,
    label: str,
    executor: Executor | None = None,
    progress: bool = True,
) -> list[R]:
    """Apply a function to each item, here or on an executor, and keep the items' order."""
    items = list(items)
    if executor is not None and not isinstance(executor, Executor):
        raise DegradationError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "For Dask, pass client.get_executor()."
        )
    with progress_bar(label, len(items), progress) as update:
        if executor is None:
            results = []
            for item in items:
                results.append(function(item))
                update(len(results))
            return results
        futures = [executor.submit(function, item) for item in items]
        try:
            for done, future in enumerate(as_completed(futures), start=1):
                future.result()
                update(done)
        except BaseException:
            for future in futures:
                future.cancel()
            raise
        return [future.result() for future in futures]
