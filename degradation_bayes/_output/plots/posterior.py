"""The posterior of the population parameters: pairs, traces, ranks, and against the prior."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from degradation_bayes._drawing import style
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.results.posterior import Posterior
from degradation_bayes._spec.labels import parameter_label
from degradation_bayes._spec.parameters import variable_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type Names = str | Sequence[str] | None

_PAIR_POINTS = 4000


def _chosen(fit: Posterior, parameters: Names) -> list[str]:
    every = fit.structure.names
    names = (
        every if parameters is None else [parameters] if isinstance(parameters, str) else parameters
    )
    for name in names:
        if name not in every:
            raise unknown("parameter", name, every)
    if not len(names):
        raise DegradationError("parameters is empty. Name some, or leave it out to draw them all.")
    return list(dict.fromkeys(names))


def _tree(fit: Posterior, names: list[str]) -> Any:
    """Return the draws under names that matplotlib shows as they are, with any divergences."""
    import xarray as xr

    shown = {variable_name(name): style.literal(variable_name(name)) for name in names}
    draws = fit.idata["posterior"].to_dataset()[list(shown)]
    groups = {"posterior": draws.rename(shown)}
    if "sample_stats" in fit.idata and "diverging" in fit.idata["sample_stats"]:
        groups["sample_stats"] = fit.idata["sample_stats"].to_dataset()[["diverging"]]
    return xr.DataTree.from_dict(groups)


@contextmanager
def _arviz(panels: int) -> Iterator[Any]:
    """Yield ArviZ's plots, with its limit on panels lifted for the while."""
    import arviz_plots
    from arviz_base import rc_context

    settings = {"plot.max_subplots": panels + 1, "plot.backend": "matplotlib"}
    with rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Dataset.to_array", FutureWarning)
        yield arviz_plots


def _figure(collection: Any, size: float, width: int) -> Figure:
    figure = collection.viz["figure"].item()
    for ax in figure.axes:
        style.dress(ax).grid(False)
        ax.tick_params(labelsize=size - 1)
        for text in (ax.xaxis.label, ax.yaxis.label, ax.title):
            text.set(fontsize=size, text=style.wrapped(text.get_text(), width))
    return figure


def _grid(count: int) -> dict[str, Any]:
    columns = min(count, 2 if count <= 4 else 3)
    size = (3.6 * columns + 0.4, 1.9 * math.ceil(count / columns) + 0.5)
    return {"col_wrap": columns, "figure_kwargs": {"figsize": size, "layout": "constrained"}}


def plot_pairs(fit: Posterior, parameters: Names) -> Figure:
    """Draw each pair of parameters, with divergent draws marked."""
    names = _chosen(fit, parameters)
    if len(names) < 2:
        raise DegradationError(
            "A pairs plot needs two parameters or more. Use plot_priors for one."
        )
    side, tree = max(1.3 * len(names) + 0.7, 5), _tree(fit, names)
    dots = {"color": style.BLUE, "size": 3, "width": 0, "rasterized": True}
    dots["alpha"] = min(0.3 * _PAIR_POINTS / math.prod(fit.uncertainty.shape), 0.6)
    visuals: dict[str, Any] = {"scatter": dots, "dist": {"color": style.BLUE}}
    if "sample_stats" in tree:
        visuals["divergence"] = {"color": style.VERMILION, "size": 9}
    with _arviz(len(names) ** 2) as plots:
        layout = {"figsize": (side, side), "layout": "constrained"}
        figure = _figure(plots.plot_pair(tree, visuals=visuals, figure_kwargs=layout), 9, 14)
    for ax in figure.axes:
        style.scale_axis(ax, "x", "linear")
        ax.locator_params(axis="y", nbins=4)
        place: Any = ax.get_subplotspec()
        density = place.rowspan == place.colspan
        ax.tick_params(left=not density, labelleft=place.is_first_col() and not density)
    figure.align_labels()
    if "sample_stats" in tree and tree["sample_stats"]["diverging"].any():
        look: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": "none"}
        style.key(figure.axes[0], "divergent draw", color=style.VERMILION, **look)
        figure.legend(loc="upper right", frameon=False, fontsize=9)
    return figure


def plot_chains(fit: Posterior, parameters: Names, kind: str) -> Figure:
    """Draw ArviZ's ``trace`` or ``rank`` plot of each parameter, with a colour for each chain."""
    names = _chosen(fit, parameters)
    colours = style.colours(fit.uncertainty.shape[0])
    if kind == "rank" and len(colours) < 2:
        raise DegradationError("A rank plot compares chains. Fit with two or more of them.")
    visuals = {"trace": {"width": 0.4, "alpha": 0.75}} if kind == "trace" else {}
    with _arviz(len(names)) as plots:
        draw = getattr(plots, f"plot_{kind}")
        drawn = draw(_tree(fit, names), color=colours, visuals=visuals, **_grid(len(names)))
    figure = _figure(drawn, 9.5, 40)
    for ax in figure.axes:
        ax.tick_params(labelbottom=True)
    for chain, colour in enumerate(colours):
        style.key(figure.axes[0], f"chain {chain}", color=colour)
    style.legend(figure.axes[0], of_figure=True)
    return figure


def plot_priors(fit: Any, parameters: Names) -> Figure:
    """Draw each prior as the table states it, with the posterior of the quantity it is for."""
    from arviz_stats.base import array_stats

    names = _chosen(fit, parameters)
    stated, _ = fit.prior_set.as_stated(fit.sets)
    figure, axes = style.new_panels(len(names), panel=(2.6, 1.9))
    figure.set_layout_engine("constrained", w_pad=0.12)
    by_name = {p.name: p for p in fit.structure.parameters}
    for ax, parameter in zip(axes, (by_name[name] for name in names), strict=True):
        draws, prior = stated[parameter.name], fit.prior_set.entries[parameter.name]
        low, high = np.quantile(draws, [0.001, 0.999])
        # A prior that is about as narrow as the posterior is shown whole, wherever it lies.
        improper, width = not prior.proper, high - low
        ends = np.array([low, high]) if improper else prior.quantile(np.array([0.005, 0.995]))
        if improper or np.ptp(ends) > 8 * width:
            ends = np.array([low - width, high + width])
        low = max(min(low - 0.2 * width, ends[0]), parameter.low)
        high = min(max(high + 0.2 * width, ends[1]), parameter.high)
        grid, density, _ = array_stats.kde(draws)
        ax.fill_between(grid, density, color=style.BLUE, alpha=0.25, linewidth=0)
        ax.plot(grid, density, color=style.BLUE, linewidth=1.3, label="posterior")
        x = np.linspace(low, high, 402)[1:-1]
        heights = np.exp(prior.log_density(x)) * (0.1 * density.max() if improper else 1.0)
        ax.plot(x, heights, color=style.VERMILION, linestyle=(0, (4, 2)), label="prior")
        top = 1.08 * max(density.max(), np.quantile(heights, 0.95))
        style.scale_axis(ax, "x", "linear")
        ax.set(xlim=(low, high), ylim=(-0.015 * top, top), yticks=[])
        ax.spines["left"].set_visible(False)
        ax.grid(False)
        yours = "\n(your prior)" * (parameter.name in fit.model.priors)
        whose = "\n(improper: height arbitrary)" if improper else yours
        if not np.allclose(draws, fit.sets[parameter.name], rtol=1e-6, atol=0):
            whose += "\n(the others as fitted)" if prior.given else "\n(in the middle of the test)"
        name = style.literal(parameter_label(fit.model, parameter.name))
        ax.set_title(style.wrapped(name, 28) + whose, fontsize=9.5)
    style.legend(axes[0], of_figure=True)
    return figure
