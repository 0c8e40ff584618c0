"""The plots of the checks draw the numbers of their tables."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from checks import fits, scenarios
from scipy import stats

import degradation_bayes as db


def points(ax, label=None):
    [found] = [
        c.get_offsets()
        for c in ax.collections
        if type(c).__name__ == "PathCollection"
        and (c.get_label() == label if label else c.get_label().startswith("_"))
    ]
    return np.asarray(found)


@pytest.mark.parametrize("against", ["fitted", "t", "order"])
def test_residuals_are_drawn_as_tabled_with_censored_ones_apart(against):
    fit = fits.posterior("destructive")
    table = fit.residuals().assign(order=np.arange(90) + 1)
    _, ax = plt.subplots()
    assert fit.plot_residuals_against(against, ax=ax) is ax
    for kind, label in (("exact", None), ("right", "right-censored")):
        rows = table[table.censoring == kind]
        np.testing.assert_allclose(points(ax, label), rows[[against, "standardised"]])


def test_the_probability_plot_uses_the_censored_residuals():
    fit = fits.ml("destructive")
    table, drawn = fit.residuals(), points(fit.plot_residual_probability())
    data = stats.CensoredData.right_censored(table.standardised, table.censoring == "right")
    cdf = stats.ecdf(data).cdf
    middle = (cdf.evaluate(drawn[:, 0]) + cdf.evaluate(drawn[:, 0] - 1e-9)) / 2
    np.testing.assert_allclose(drawn[:, 1], middle, atol=1e-4)


def test_unit_plots_draw_the_table():
    fit = fits.posterior("linear")
    effects = fit.unit_effects()
    scatter = points(fit.plot_unit_scatter("initial", "rate"))
    np.testing.assert_allclose(scatter, effects.estimate.unstack("parameter")[["initial", "rate"]])
    scores, p = points(fit.plot_unit_probability("rate")).T
    np.testing.assert_allclose(scores, np.sort(effects.loc["rate", "standardised"]))
    np.testing.assert_allclose(p, (np.arange(20) + 0.5) / 20)


def test_the_predictive_plot_draws_the_table():
    check = fits.posterior("asymptotic").posterior_predictive()
    ax, table = check.plot().axes[1], check.table().loc[80]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), table.estimate)
    edge = ax.collections[0].get_paths()[0].vertices[:, 1]
    np.testing.assert_allclose(np.unique(edge), np.unique(table[["lower", "upper"]]))


def test_figures_render_with_a_dollar_in_a_name():
    names = {"y": r"$\y$", "t": r"$\t$", "celsius": r"$\c$"}
    data = scenarios.data("asymptotic", 7).rename(columns=names)
    model = scenarios.MODELS["asymptotic"].replace(
        response=names["y"],
        time=names["t"],
        acceleration={names["celsius"]: "arrhenius"},
        reference={},
    )
    fit, before = model.fit_ml(data), dict(plt.rcParams)
    prior = model.prior_predictive(data, draws=200, seed=1)
    for figure, panels in (
        (fit.plot_residuals(), 5),
        (fit.plot_unit_effects(), 5),
        (prior.plot(), 3),
    ):
        figure.canvas.draw()
        assert len(figure.axes) == panels
    assert dict(plt.rcParams) == before


def test_unknown_names_are_refused_before_a_figure_is_made():
    fit = fits.ml("linear")
    for call in (
        lambda: fit.plot_residuals_against("fited"),
        lambda: fit.plot_unit_probability("span"),
        lambda: fit.plot_unit_scatter("celsius", "rate"),
    ):
        with pytest.raises(db.DegradationError, match="The choices are"):
            call()
    assert not plt.get_fignums()
