"""Whether a run of the sampler can be trusted."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._errors import ConvergenceWarning, warn
from degradation_bayes._notes import Note, concern
from degradation_bayes._text import Block, Described

MAX_R_HAT = 1.01
MIN_ESS = 400
# Among thousands of units some pass 1.01 by chance.
_MAX_UNIT_R_HAT = 1.05
_MAX_SATURATED = 0.01


@dataclass(frozen=True, repr=False, eq=False)
class Diagnostics(Described):
    """The convergence checks of a posterior.

    Attributes
    ----------
    table
        `ess_bulk`, `ess_tail` and `r_hat` of each population parameter.
    divergences
        The number of draws that followed a divergent trajectory.
    max_depth_hits
        The number of draws whose trajectory was cut short at the largest tree depth.
    problems
        A note for each failed check, with its remedy.
    retried
        Whether a first run was poor, and was replaced by one with safer settings.
    backend
        What compiled the density: ``"quick"`` or ``"numba"``. Empty if that is not known.
    fallback
        Why numba was used where the quick back end was wanted; otherwise empty.
    """

    table: pd.DataFrame
    divergences: int
    max_depth_hits: int
    problems: tuple[Note, ...]
    retried: bool = False
    backend: str = ""
    fallback: str = ""

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return not self.problems

    def title(self) -> str:
        worst = self.table.agg({"r_hat": "max", "ess_bulk": "min", "ess_tail": "min"})
        return (
            f"{'Converged' if self.ok else 'NOT CONVERGED'}"
            f"{', on a second run with safer settings' if self.retried else ''}: "
            f"R-hat up to {worst.r_hat:.3f}, effective draws from "
            f"{min(worst.ess_bulk, worst.ess_tail):,.0f}, divergences {self.divergences}."
        )

    def blocks(self) -> list[Block]:
        return [*self.notes, self.table]

    @property
    def notes(self) -> tuple[Note, ...]:
        """The problems, and why the model was slow to compile."""
        words = f"The model was compiled by numba, which takes longer, because {self.fallback}."
        return (*self.problems, *([Note("sampler.fallback", words)] if self.fallback else []))


def diagnose(
    draws: Mapping[str, np.ndarray],
    statistics: Mapping[str, np.ndarray],
    added: Mapping[str, np.ndarray] | None = None,
    **record: Any,
) -> Diagnostics:
    """Check a run. Arrays of (chain, draw) are population parameters; the rest have units too.

    `added` are the random variables of an extension, and `record` is that of `Chains`.
    """
    from arviz_stats.base import array_stats

    draws = {**draws, **(added or {})}
    population = {name: values for name, values in draws.items() if values.ndim == 2}
    stacked = np.array(list(population.values()))
    with np.errstate(all="ignore"):
        table = pd.DataFrame(
            {
                "ess_bulk": array_stats.ess(stacked, method="bulk"),
                "ess_tail": array_stats.ess(stacked, method="tail", prob=(0.05, 0.95)),
                "r_hat": array_stats.rhat(_two_chains(stacked), method="rank"),
            },
            index=pd.Index(list(population), name="parameter"),
        )
        problems = _mixing(table)
        for name in [name for name in draws if name not in population]:
            flat = draws[name].reshape(*draws[name].shape[:2], -1)
            worst = np.max(array_stats.rhat(_two_chains(np.moveaxis(flat, -1, 0)), method="split"))
            if not worst <= _MAX_UNIT_R_HAT:
                words = (
                    f"The chains disagree on parts of {name!r} (R-hat {worst:.2f}). Raise tune and "
                    "draws, or give it a narrower prior."
                    if name in (added or {})
                    else f"The chains disagree on {name!r} of some units (R-hat {worst:.2f}). Look "
                    "for units that do not follow the path, or raise tune and draws."
                )
                problems.append(concern("sampler.unit_r_hat", words))
    diverging = np.asarray(statistics["diverging"], dtype=bool)
    saturated = np.asarray(statistics["reached_max_treedepth"], dtype=bool)
    saturated = saturated & (not record.get("short_paths"))  # Those were cut short on purpose.
    if diverging.any():
        words = (
            f"{diverging.sum()} of {diverging.size} draws diverged, most clearly at unusual values "
            f"of {_culprit(population, diverging)!r}, so the tails may be wrong. Give it an "
            "informative prior, or use a path or law with fewer parameters."
        )
        problems.append(concern("sampler.divergences", words))
    if saturated.mean() > _MAX_SATURATED:
        words = (
            f"{saturated.sum()} of {saturated.size} draws hit the largest tree depth; "
            f"{table['ess_bulk'].fillna(0).idxmin()!r} moved least. The data hardly separate the "
            "parameters: fix one, or give it an informative prior."
        )
        problems.append(concern("sampler.tree_depth", words))
    if missed := record.get("other_mode"):
        problems.append(concern("sampler.other_mode", missed))
    how = bool(record.get("retried")), record.get("backend", ""), record.get("fallback", "")
    return Diagnostics(table, int(diverging.sum()), int(saturated.sum()), tuple(problems), *how)


def warn_if_poor(diagnostics: Diagnostics) -> None:
    """Raise a `ConvergenceWarning` that lists the failed checks, if there are any."""
    if not diagnostics.ok:
        words = f"The sampler did not converge: do not rely on it. {' '.join(diagnostics.problems)}"
        warn(concern("sampler.not_converged", words), ConvergenceWarning)


def _two_chains(draws: np.ndarray) -> np.ndarray:
    """Split a lone chain in two, so that R-hat can compare its halves."""
    if draws.shape[-2] > 1:
        return draws
    half = draws.shape[-1] // 2
    return draws[..., : 2 * half].reshape(*draws.shape[:-2], 2, half)


def _mixing(table: pd.DataFrame) -> list[Note]:
    problems = []
    r_hat = table["r_hat"].fillna(np.inf)
    if r_hat.max() > MAX_R_HAT:
        words = (
            f"The chains disagree on {r_hat.idxmax()!r} (R-hat {r_hat.max():.3f}, above "
            f"{MAX_R_HAT}). Raise draws; if that fails, fix it or give it an informative prior."
        )
        problems.append(concern("sampler.r_hat", words))
    ess = table[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1)
    if ess.min() < MIN_ESS:
        words = (
            f"{ess.idxmin()!r} has only {ess.min():.0f} effective draws, and intervals need "
            f"{MIN_ESS}. Raise draws, or give it an informative prior."
        )
        problems.append(concern("sampler.effective_draws", words))
    return problems


def _culprit(population: Mapping[str, np.ndarray], diverging: np.ndarray) -> str:
    """Name the parameter whose rank is furthest from the middle in the divergent draws."""

    def shift(name: str) -> float:
        values = population[name]
        ranks = np.searchsorted(np.sort(values, axis=None), values[diverging]) / values.size
        return float(abs(ranks.mean() - 0.5))

    return max(population, key=shift)
